"""Internal: one fit of more rows than fit in memory, as sums that each part contributes to."""
