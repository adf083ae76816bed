"""Internal: the local solvers, from a start to the nearest minimum."""
