"""Internal: what all methods share: the driver, the stopping rules and the history."""
