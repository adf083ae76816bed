"""Internal: linear least squares and quadratic problems, one file a method."""
