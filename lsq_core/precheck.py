"""Finds what is wrong in the request itself, before it is queued. Loads no solver or reader."""

from lsq_core.spec.request import SolveRequest


def precheck(request: SolveRequest, *, has_files: bool) -> None:
    """Raises the `LsqError` that solving would, as far as that can be seen without the files."""
