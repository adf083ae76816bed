"""Internal: one file a method, with only its mathematics."""
