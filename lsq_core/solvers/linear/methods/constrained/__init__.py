"""Internal: linear constraints: a feasible point, the active set, and the answer on its face."""
