"""Requests that can be solved as written, but probably mean something else."""
