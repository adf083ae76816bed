"""Internal: cuts delimited text into cells."""
