"""Internal: the local methods for fits and residuals, which share one loop."""
