"""The Python client of the lsq service."""
