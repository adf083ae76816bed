"""The triangle of a QR factorisation, to which rows are added a block at a time.

LAPACK is called through ctypes because SciPy's wrappers of these two routines hold the GIL, which
would leave all threads but one idle.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from numba.extending import get_cython_function_address

from lsq_core.arrays import Floats
from lsq_core.solvers.linear.algebra.norms import column_norms


class Triangle:
    """For each side, ‖Rx − c‖² + rest² is the sum of squares of all the rows so far."""

    def __init__(self, diagonal: Floats, sides: int) -> None:
        count = len(diagonal)
        self.R = np.diag(diagonal).T
        self.c, self.rest = np.zeros((count, sides), order="F"), np.zeros(sides)
        self._panel = min(count, 16 if count < 400 else 32)

    def absorb(self, rows: Floats, sides: Floats, *, triangular: bool = False) -> None:
        V, tail = np.array(rows, order="F"), np.array(sides.reshape(len(sides), -1), order="F")
        (m, n), k, panel = V.shape, tail.shape[1], self._panel
        trapezoid = m if triangular else 0
        T, work = np.empty(panel * n), np.empty(panel * max(n, k))
        _lapack("dtpqrt", m, n, trapezoid, panel, self.R, n, V, m, T, panel, work)
        _lapack(
            "dtpmqrt", b"L", b"T", m, k, n, trapezoid, panel, V, m, T, panel, self.c, n, tail, m,
            work,
        )  # fmt: skip
        self.rest = np.hypot(self.rest, column_norms(tail))


def _lapack(name: str, *arguments: Floats | int | bytes) -> None:
    info = ctypes.c_int()
    _routine(name, len(arguments) + 1)(*map(_by_reference, arguments), ctypes.byref(info))
    assert info.value == 0, f"{name} refused its argument {-info.value}"


def _by_reference(argument: Floats | int | bytes) -> object:
    if isinstance(argument, np.ndarray):
        return argument.ctypes.data
    return ctypes.byref(ctypes.c_int(argument)) if isinstance(argument, int) else argument


@cache
def _routine(name: str, count: int) -> Callable[..., None]:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(address)
