"""Internal: variables that were read once, and are kept in columns for later requests."""
