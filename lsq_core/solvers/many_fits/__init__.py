"""Internal: many small fits at once, one in each lane of a vector."""
