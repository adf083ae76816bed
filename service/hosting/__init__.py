"""Internal: running the API, and running all the parts together."""
