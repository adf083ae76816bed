"""Internal: parses formulas, differentiates them and evaluates them with NumPy."""
