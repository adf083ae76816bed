"""Internal: turns the bytes of a file into named variables."""
