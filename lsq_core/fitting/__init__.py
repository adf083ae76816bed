"""Internal: turns a request with formulas into a problem, picks its method, builds its result."""
