"""An array whose rows are fetched or computed only when they are used."""

from collections.abc import Callable, Iterator
from functools import cached_property
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from lsq_core.arrays import AnyArray
from lsq_core.spec.limits import MEBIBYTE

BLOCK_BYTES = 2 * MEBIBYTE


def row_blocks(rows: int, row_size: int, block_size: int | None = None) -> list[slice]:
    """Runs of rows of about one block each. There is always one, and it has a row if any is."""
    step = max(1, (block_size or BLOCK_BYTES) // max(1, row_size))
    return [slice(first, min(first + step, rows)) for first in range(0, max(1, rows), step)]


class LazyArray(NDArrayOperatorsMixin):
    """Serves as a NumPy array. Indexing its rows reads just those; any other use reads it all."""

    def __init__(
        self, shape: tuple[int, ...], dtype: DTypeLike, read: Callable[[slice], AnyArray]
    ) -> None:
        self.shape, self.ndim, self.size = shape, len(shape), prod(shape)
        self.dtype = np.dtype(dtype)
        self._read = read

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        for block in blocks_of(self):
            yield from block

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, tuple) and len(index) == 1:
            (index,) = index
        if "_whole" not in vars(self):
            if isinstance(index, int | np.integer):
                row = range(len(self))[index]
                return self._read(slice(row, row + 1))[0]
            if isinstance(index, slice) and (rows := range(len(self))[index]) and rows.step == 1:
                return self._read(slice(rows.start, rows.stop))
            if isinstance(index, np.ndarray) and index.dtype.kind == "i" and index.ndim == 1:
                return self._taken(np.where(index < 0, index + len(self), index))
        return self._whole[index]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # NumPy asks for protocols, which must not load anything
            raise AttributeError(name)
        return getattr(self._whole, name)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> AnyArray:
        return np.array(self._whole, dtype, copy=copy)

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*_loaded(args), **_loaded(options))

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function in (np.ndim, np.shape, np.size) and len(args) + len(options) == 1:
            return getattr(self, function.__name__)
        if function is np.broadcast_to and args[1:] == (self.shape,):
            return self
        return function(*_loaded(args), **_loaded(options))

    @cached_property
    def _whole(self) -> AnyArray:
        whole = np.empty(self.shape, self.dtype)
        for rows in _rows_of_blocks(self):
            whole[rows] = self._read(rows)
        return whole

    def _taken(self, wanted: AnyArray) -> AnyArray:
        if (outside := (wanted < 0) | (wanted >= len(self))).any():
            raise IndexError(f"There is no row {wanted[outside][0]} among {len(self)}.")
        taken = np.empty((len(wanted), *self.shape[1:]), self.dtype)
        for rows in _rows_of_blocks(self):
            if (inside := (wanted >= rows.start) & (wanted < rows.stop)).any():
                taken[inside] = self._read(rows)[wanted[inside] - rows.start]
        return taken


Array: TypeAlias = AnyArray | LazyArray


def row_bytes(array: Array) -> int:
    return array.dtype.itemsize * prod(array.shape[1:])


def blocks_of(array: Array) -> Iterator[AnyArray]:
    """All of it, some rows at a time."""
    if not array.ndim:
        yield np.reshape(array, 1)
    else:
        yield from (array[rows] for rows in _rows_of_blocks(array))


def mapped(
    array: Array, change: Callable[[AnyArray], AnyArray], dtype: DTypeLike | None = None
) -> LazyArray:
    """`change` takes some rows, and keeps their shape."""
    return LazyArray(array.shape, dtype or array.dtype, lambda rows: change(array[rows]))


def _rows_of_blocks(array: Array) -> list[slice]:
    return row_blocks(len(array), row_bytes(array))


def _loaded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _loaded(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(_loaded, value))
    return value._whole if isinstance(value, LazyArray) else value
