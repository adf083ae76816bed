"""Compiles kernels with numba, and caches them under a hash of their sources.

numba's own cache watches only the file of the function that it compiles, so it serves stale code
after a change in a callee. Ours is keyed by that file and every file of ours that it imports.
"""

import hashlib
import os
import re
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGES = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(r"^from (lsq_core[\w.]*) import (?:\(([^)]*)\)|(.*))", re.MULTILINE)


def kernel(*, inline: bool = False, **options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, without the GIL and with IEEE arithmetic: dividing by zero does not raise."""

    def compile_when_called(function: Function) -> Function:
        dispatcher = numba.njit(
            nogil=True, error_model="numpy", inline="always" if inline else "never", **options
        )(function)
        dispatcher._cache = _Cache(function)
        compiled: Function = dispatcher
        return compiled

    return compile_when_called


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


@cache
def cache_folder() -> Path:
    """`LSQ_KERNEL_CACHE` or the user's cache."""
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(os.environ.get("LSQ_KERNEL_CACHE") or Path(caches, "lsq", "kernels"))


@cache
def _imports_of(file: Path) -> list[Path]:
    modules = []
    for module, listed, single in _IMPORT.findall(file.read_text(encoding="utf-8")):
        modules += [module, *(f"{module}.{name}" for name in re.findall(r"\w+", listed + single))]
    files = (_PACKAGES.joinpath(*module.split(".")).with_suffix(".py") for module in modules)
    return [file for file in files if file.is_file()]


@cache
def source_hash(file: Path) -> str:
    files = [file]
    for each in files:
        files += [imported for imported in _imports_of(each) if imported not in files]
    digest = hashlib.sha256(numba.__version__.encode())
    for each in files:
        # With its place, since a cached kernel names its module.
        digest.update(os.path.relpath(each, _PACKAGES).encode() + each.read_bytes())
    return digest.hexdigest()[:20]


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._line = function.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        return f"{cache_folder()}/{self.get_source_stamp()}"

    def get_source_stamp(self) -> str:
        return source_hash(Path(self._py_file).resolve())

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)


class _Storage(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Storage

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all that it can compile, which takes as long as importing it."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
        return None

    def _guard_against_spurious_io_errors(self) -> AbstractContextManager[None]:
        """Around each load and each save. A folder that is read-only or full costs only time."""
        return suppress(OSError)
