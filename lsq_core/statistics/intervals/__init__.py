"""Internal: confidence intervals that do not take the model to be linear."""
