"""Internal: one router for each resource."""
