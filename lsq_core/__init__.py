"""Least-squares solvers. The names in `__all__` are public; every submodule is internal."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from lsq_core.spec.errors import LsqError

if TYPE_CHECKING:
    from lsq_core.runtime.control import Monitor
    from lsq_core.spec.results import Result
    from lsq_core.spec.uploads import Files

__all__ = ["LsqError", "solve"]


def solve(
    request: Mapping[str, Any], *, files: Files | None = None, monitor: Monitor | None = None
) -> Result:
    """Solve a request, written as for `POST /solve`, in this process.

    Arrays may be lists, NumPy arrays or SciPy sparse matrices, and `data` may be a pandas or
    Polars frame. `files` is a path, a list of paths, or a mapping from a name to a path or bytes.
    `monitor` is called with the progress, at most ten times a second; when it returns True the
    solve stops at its best point.

    Raises `LsqError` when the request or its data cannot be used.
    """
    # Imported late: the API process and the client import this package but never load a solver.
    from lsq_core import dispatch

    return dispatch.solve(request, files, monitor)
