"""Internal: what a minimum says about the parameters: errors, statistics, diagnosis, bands."""
