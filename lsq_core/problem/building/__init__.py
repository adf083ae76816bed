"""Internal: reads a request and its variables into a problem. Loads no solver."""
