"""Internal: sparse Cholesky factorisation, from the pattern of a matrix to its inverse."""
