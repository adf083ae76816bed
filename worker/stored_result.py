"""A solution in the store, and the ways to read it. The blobs' names are part of the format.

result, history   JSON: the result without its history, and that. A text that lacks some columns is
                  called partial:result or partial:history instead, so that no reader can miss that.
column:TEXT:N     .npy: those columns
outline           JSON, if either text has a long array
array:NAME        what plots, exports and predictions need
"""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import orjson
from pydantic import TypeAdapter

from lsq_core.spec.result_fields import to_json
from lsq_core.spec.results import Result
from lsq_core.spec.solution import Solution
from worker.lazy_array import Array
from worker.outline import Column, LongArray, OutlinedJson, put_at, rows_as_json
from worker.packing import open_arrays, open_npy, pack_arrays, to_npy
from worker.store.blobs import Blob, Blobs, Buffer
from worker.store.bundles import BundleReader

RESULT, HISTORY = "result", "history"

_OUTLINE, _PARTIAL, _COLUMN = "outline", "partial:{}", "column:{}:{}"
_RESULT_TYPE: TypeAdapter[Result] = TypeAdapter(Result)


def pack_solution(solution: Solution) -> Blobs:
    fields = dict(vars(solution.result))
    history = OutlinedJson(fields.pop(HISTORY))
    texts, blobs = {RESULT: OutlinedJson(fields), HISTORY: history}, dict[str, Blob]()
    for name, each in texts.items():
        blobs[_PARTIAL.format(name) if each.columns else name] = Blob.of(each.text)
        for number, (_, array) in enumerate(each.columns):
            blobs[_COLUMN.format(name, number)] = to_npy(array)
    if any(each.long_arrays or each.columns for each in texts.values()):
        outline = {name: each.outline for name, each in texts.items()} | {
            "long_arrays": {name: each.long_arrays for name, each in texts.items()},
            "columns": {name: [one for one, _ in each.columns] for name, each in texts.items()},
        }
        blobs[_OUTLINE] = Blob.of(to_json(outline))
    return blobs | dict(pack_arrays(solution.arrays))


class StoredResult:
    """Any use of it, or of what it gives, may raise what `stored` does. A `name` is a text's."""

    def __init__(self, stored: BundleReader) -> None:
        self._stored = stored

    def solution(self) -> Solution:
        """Its long arrays are `LazyArray`s."""
        stored = self._stored
        parsed = self._outline or {n: orjson.loads(stored.read(n)) for n in (RESULT, HISTORY)}
        result = _RESULT_TYPE.validate_python({**parsed[RESULT], HISTORY: parsed[HISTORY]})
        for name, fields in ((RESULT, result), (HISTORY, result.history)):
            for each in parsed.get("long_arrays", {}).get(name, ()):
                LongArray(**each).put_into(fields, partial(stored.read, self._text(name)))
            for blob, column in self.columns(name).items():
                put_at(column.path, fields, self._array(blob, column))
        return Solution(result, open_arrays(stored))

    def columns(self, name: str) -> dict[str, Column]:
        """By the names of their blobs."""
        listed = () if name in self._stored.sizes else self._outline["columns"][name]
        return {_COLUMN.format(name, at): Column(**each) for at, each in enumerate(listed)}

    def size(self, name: str) -> int:
        """Of the text without its columns."""
        return self._stored.sizes[self._text(name)]

    def members(self, name: str, *, with_columns: bool) -> Iterator[Buffer]:
        """The JSON without its closing brace."""
        text, start = partial(self._stored.pieces, self._text(name)), 0
        for blob, column in self.columns(name).items() if with_columns else ():
            yield from text(start, start := column.at)
            yield from rows_as_json(self._array(blob, column))
        yield from text(start, self.size(name) - 1)

    @cached_property
    def _outline(self) -> Any:
        return orjson.loads(self._stored.read(_OUTLINE)) if _OUTLINE in self._stored.sizes else {}

    def _text(self, name: str) -> str:
        return name if name in self._stored.sizes else _PARTIAL.format(name)

    def _array(self, blob: str, column: Column) -> Array:
        return column.decoded(open_npy(partial(self._stored.read, blob)))
