"""Lets a part of a large result be read without parsing all of its JSON.

The result is stored as one JSON text, which replies pass on as it is. Its outline is the same
fields with each long array left empty, and a note of where in the text that array's rows are.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import orjson
from pydantic import BaseModel

from lsq_core.arrays import AnyArray
from lsq_core.spec.result_fields import to_json
from worker.lazy_array import LazyArray, row_blocks

NUMBERS_IN_A_RUN = 8192

_OF_ARRAYS = "object"  # an array of objects of its own is "|O"
_AS_PARSED = {"f": "float64", "i": "int64", "u": "int64"}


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
        for key in self.path[:-1]:
            fields = _members(fields)[key]
        lazy = LazyArray(tuple(self.shape), self.dtype, partial(self._rows, read))
        _members(fields)[self.path[-1]] = lazy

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
    """`text` is what `to_json` gives."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.text = bytearray()
        self.long_arrays: list[LongArray] = []
        self.outline = self._write(fields, [])

    def _write(self, value: Any, path: list[str]) -> Any:
        if isinstance(value, BaseModel | dict):
            return self._write_members(_members(value), path)
        if (size := _size(value)) > NUMBERS_IN_A_RUN:
            self._write_rows(value, size, path)
            return []
        self.text += to_json(value)
        return value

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
            shape, dtype = list(rows.shape), _AS_PARSED.get(rows.dtype.kind, rows.dtype.str)
        self.long_arrays.append(LongArray(path, shape, dtype, runs[0].stop, edges))


def _members(value: Any) -> dict[str, Any]:
    return vars(value) if isinstance(value, BaseModel) else value


def _size(value: Any) -> int:
    """Of an array, or of a list of arrays of numbers."""
    if isinstance(value, list) and value and isinstance(value[0], np.ndarray):
        return sum(map(np.size, value)) if value[0].dtype.kind == "f" else 0
    return value.size if isinstance(value, np.ndarray) else 0
