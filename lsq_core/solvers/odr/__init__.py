"""Internal: orthogonal distance regression, for errors in x and for implicit models."""
