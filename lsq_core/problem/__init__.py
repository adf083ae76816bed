"""Internal: what is to be minimised, checked and free of the request."""
