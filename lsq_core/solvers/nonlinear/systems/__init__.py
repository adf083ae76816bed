"""Internal: evaluates residuals and their derivatives for the loop."""
