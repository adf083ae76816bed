"""Internal: factors, refinement, and fast passes over the rows of A."""
