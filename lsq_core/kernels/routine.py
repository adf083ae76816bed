"""Compiles the parts of a kernel that only compiled code calls."""

from collections.abc import Callable
from typing import Any

import numba

from lsq_core.runtime.jit import Function


def routine(*, inline: bool = False, **options: Any) -> Callable[[Function], Function]:
    """A routine allocates nothing, and Python must not call it.

    That spares counting references when it runs, and compiling an entry point and a cache file.
    """
    decorator: Callable[[Function], Function] = numba.njit(
        error_model="numpy",
        forceinline=inline,
        no_cfunc_wrapper=True,
        no_cpython_wrapper=True,
        _nrt=False,
        **options,
    )
    return decorator
