"""Lets a part of a large result be read without parsing all of it.

The result is stored as one JSON text, which replies pass on as it is. Its long arrays of numbers
are left empty there, and stored as `Column`s. Other long arrays are in the text, as all of them are
in a result that an earlier release stored. The outline is the same fields with every long array
left empty, and a note of where each one is.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import orjson
from pydantic import BaseModel

from lsq_core.arrays import AnyArray
from lsq_core.spec.binary_reply import table_of
from lsq_core.spec.result_fields import to_json
from worker.lazy_array import Array, LazyArray, blocks_of, mapped, row_blocks

NUMBERS_IN_A_RUN = 8192

_FEW_VALUES = 256  # their places are bytes
_OF_ARRAYS = "object"  # an array of objects of its own is "|O"
_AS_PARSED = {"f": "float64", "i": "int64", "u": "int64"}


@dataclass(frozen=True)
class Column:
    path: list[str]
    at: int  # in the text, between its empty brackets
    dtype: str
    values: list[Any] | None  # if it has only these few, what is stored is their places

    def decoded(self, stored: Array) -> Array:
        if self.values is None:
            return stored
        return mapped(stored, table_of(self.values, self.dtype).take, self.dtype)


@dataclass(frozen=True)
class LongArray:
    """A list of arrays of any lengths is an array of objects."""

    path: list[str]
    shape: list[int]
    dtype: str
    run: int  # the rows from one edge to the next
    edges: list[int]  # in the text: the bracket or comma before each run, and the closing bracket

    def put_into(self, fields: Any, read: Callable[[int, int], bytes]) -> None:
        """In place of its empty stand-in. `read` gives the text between two places."""
        lazy = LazyArray(tuple(self.shape), self.dtype, partial(self._rows, read))
        put_at(self.path, fields, lazy)

    def _rows(self, read: Callable[[int, int], bytes], rows: slice) -> AnyArray:
        first = rows.start // self.run
        edges = self.edges[first : (rows.stop - 1) // self.run + 2]
        text = memoryview(read(edges[0], edges[-1]))
        # Run by run, since the parser holds the GIL.
        runs = [
            self._parsed(text[start + 1 - edges[0] : stop - edges[0]])
            for start, stop in pairwise(edges)
        ]
        return np.concatenate(runs)[rows.start - first * self.run : rows.stop - first * self.run]

    def _parsed(self, run: memoryview) -> AnyArray:
        rows = orjson.loads(b"".join([b"[", run, b"]"]))
        if np.dtype(self.dtype) != object:
            return np.array(rows, self.dtype)
        cells = (np.array(row, float) for row in rows) if self.dtype == _OF_ARRAYS else rows
        return np.fromiter(cells, object, len(rows))


class OutlinedJson:
    """`text` is what `to_json` gives, but for the `columns`."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.text = bytearray()
        self.long_arrays: list[LongArray] = []
        self.columns: list[tuple[Column, AnyArray]] = []
        self.outline = self._write(fields, [])

    def _write(self, value: Any, path: list[str]) -> Any:
        if isinstance(value, BaseModel | dict):
            return self._write_members(_members(value), path)
        if (size := _size(value)) <= NUMBERS_IN_A_RUN:
            self.text += to_json(value)
            return value
        if not (isinstance(value, np.ndarray) and self._add_column(_as_parsed(value), path)):
            self._write_rows(value, size, path)
        return []

    def _add_column(self, array: AnyArray, path: list[str]) -> bool:
        stored, values = _shortened(array)
        if stored.dtype == object:
            return False
        self.columns.append((Column(path, len(self.text) + 1, array.dtype.str, values), stored))
        self.text += b"[]"
        return True

    def _write_members(self, members: dict[str, Any], path: list[str]) -> dict[str, Any]:
        outline: dict[str, Any] = {}
        self.text += b"{"
        for name, member in members.items():
            self.text += b"%b%b:" % (b"," if outline else b"", orjson.dumps(name))
            outline[name] = self._write(member, [*path, name])
        self.text += b"}"
        return outline

    def _write_rows(self, rows: Any, size: int, path: list[str]) -> None:
        runs = row_blocks(len(rows), size // len(rows), NUMBERS_IN_A_RUN)
        edges: list[int] = []
        for run in runs:
            edges.append(len(self.text))
            self.text += b"," if run.start else b"["
            self.text += memoryview(to_json(rows[run]))[1:-1]
        edges.append(len(self.text))
        self.text += b"]"
        shape, dtype = [len(rows)], _OF_ARRAYS
        if isinstance(rows, np.ndarray):
            shape, dtype = list(rows.shape), rows.dtype.str
        self.long_arrays.append(LongArray(path, shape, dtype, runs[0].stop, edges))


def put_at(path: list[str], fields: Any, array: Array) -> None:
    for key in path[:-1]:
        fields = _members(fields)[key]
    _members(fields)[path[-1]] = array


def rows_as_json(column: Array) -> Iterator[bytes | memoryview]:
    """What belongs between its brackets. Run by run, since the writer holds the GIL."""
    separator = b""
    for block in blocks_of(column):
        for run in row_blocks(len(block), block.size // len(block), NUMBERS_IN_A_RUN):
            yield separator
            yield memoryview(to_json(block[run]))[1:-1]
            separator = b","


def _as_parsed(array: AnyArray) -> AnyArray:
    """What a reader of its JSON gets, where infinity is null."""
    array = np.asarray(array, _AS_PARSED.get(array.dtype.kind))
    if array.dtype.kind == "f" and np.isinf(array).any():
        return np.where(np.isinf(array), np.nan, array)
    return array


def _shortened(array: AnyArray) -> tuple[AnyArray, list[Any] | None]:
    """Its places among its few values, as for a batch's stop reasons; or else itself."""
    keys = array.ravel()
    if array.dtype == object:
        keys = np.fromiter(map(id, keys), np.int64, len(keys))
    elif array.dtype.kind == "f":
        keys = keys.view(np.int64)  # which tells −0 from 0
    changes = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    for some in (changes[: 2 * _FEW_VALUES], changes):  # most arrays fail the first, quick look
        distinct, firsts, places = np.unique(keys[some], return_index=True, return_inverse=True)
        if len(distinct) > _FEW_VALUES:
            return array, None
    stored = np.repeat(places.astype(np.uint8), np.diff(changes, append=len(keys)))
    return stored.reshape(array.shape), array.flat[changes[firsts]].tolist()


def _members(value: Any) -> dict[str, Any]:
    return vars(value) if isinstance(value, BaseModel) else value


def _size(value: Any) -> int:
    """Of an array, or of a list of arrays of numbers."""
    if isinstance(value, list) and value and isinstance(value[0], np.ndarray):
        return sum(map(np.size, value)) if value[0].dtype.kind == "f" else 0
    return value.size if isinstance(value, np.ndarray) else 0
