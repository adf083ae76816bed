"""Internal: calls of the library's models in a formula."""
