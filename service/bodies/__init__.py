"""Internal: reading a request's body, as JSON or as a form, within the limits."""
