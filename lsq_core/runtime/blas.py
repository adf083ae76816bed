"""The threads of the BLAS libraries."""

from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401  # its BLAS must be loaded to be found
from threadpoolctl import ThreadpoolController


def blas_threads(count: int) -> AbstractContextManager[object]:
    """They spin after each small call, on the cores that our own kernels then need."""
    limiter: AbstractContextManager[object] = _blas().limit(limits=count, user_api="blas")
    return limiter


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
