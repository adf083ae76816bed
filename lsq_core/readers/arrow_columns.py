"""A column of one of Arrow's types as a variable."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from lsq_core.arrays import AnyArray, Bools, Floats
from lsq_core.readers.budget import Budget
from lsq_core.readers.document import Document, Wishes
from lsq_core.readers.table.columns import LARGEST_EXACT_WHOLE, Cells, Source, labels_of
from lsq_core.readers.table.numbers import Convention
from lsq_core.readers.table.times import past_midnight
from lsq_core.readers.values import Unusable
from lsq_core.spec.options import DateOrder
from lsq_core.variables import Notation, Value

_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_TEXT = (types.is_string, types.is_large_string, types.is_string_view)
_NUMBER = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean, types.is_null)
_TIME = (types.is_timestamp, types.is_date, types.is_time, types.is_duration)


def column_value(document: Document, field: Any, rows: int, load: Callable[[], Any]) -> Value:
    kind = field.type.value_type if types.is_dictionary(field.type) else field.type
    # Such as pandas' periods, whose numbers mean something only to pandas.
    extension = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode(errors="replace")

    @cache
    def array() -> Any:
        what = f"'{field.name}' in {document.filename}"
        document.budget.arrays.spend(8 * rows, what)
        with document.decoding():
            column = load()
            column.validate(full=True)
            if len(column) != rows:
                raise ValueError("a column has the wrong length")
            wanted = pa.large_string() if any(test(kind) for test in _TEXT) else kind
            chunks = [_plain(document, chunk, wanted, what) for chunk in column.chunks]
            return pa.chunked_array(chunks, wanted).combine_chunks()

    if not extension:
        if any(test(kind) for test in _TEXT):
            return _Text(document, rows, lambda: array().fill_null(""))
        if any(test(kind) for test in _NUMBER):
            return _Numbers(document, rows, array)
        if any(test(kind) for test in _TIME):
            return _Times(document, rows, array)
    remedy = "Only numbers, text, dates and times can be used, so convert it to one of those."
    return Unusable(f"a column of {extension or str(kind)[:60]}", remedy, (rows,))


def inline_text(words: list[str], date_order: DateOrder | None) -> Value:
    document = Document("'data'", b"", Budget(), Wishes(date_order=date_order))
    return _Text(document, len(words), lambda: pa.array(words, pa.large_string()))


def _plain(document: Document, chunk: Any, kind: Any, what: str) -> Any:
    if not types.is_dictionary(chunk.type):
        return chunk.cast(kind)
    values = chunk.dictionary.cast(kind)
    if kind == pa.large_string():
        size = pc.sum(pc.binary_length(values).take(chunk.indices)).as_py()
        document.budget.arrays.spend(size or 0, what)
    return values.take(chunk.indices)


class _Text(Cells):
    """Labels as they stand. Where numbers are wanted, it is read like a column of a sheet."""

    def __init__(self, document: Document, rows: int, load: Callable[[], Any]) -> None:
        convention = Convention(None, None, document.wishes.date_order)
        source = Source(document, range(1, rows + 1), convention)
        super().__init__(source, cache(lambda: pc.utf8_trim_whitespace(load())))
        self._words = load

    @property
    def is_numeric(self) -> bool:
        return False

    def labels(self, name: str) -> AnyArray:
        return labels_of(self._source.document, self._words())

    def guess(self) -> None:
        """It is asked for labels too, which are never numbers here."""

    def notation(self, name: str) -> Notation:
        notation = super().notation(name)
        return Notation(notation.origin, notation.guess or super().guess())


class _Numbers(Value):
    def __init__(self, document: Document, rows: int, load: Callable[[], Any]) -> None:
        self.shape = (rows,)
        self._document, self._load = document, load

    @cached_property
    def _floats(self) -> Floats:
        floats = self._load().cast(pa.float64(), safe=False)
        array: Floats = np.require(floats.to_numpy(zero_copy_only=False), requirements="W")
        return array

    def numbers(self, name: str, rows: Bools | None) -> Floats:
        return self._floats

    def labels(self, name: str) -> AnyArray:
        # Long serial numbers would fall together as floats.
        if types.is_integer(self._load().type) and (abs(self._floats) >= LARGEST_EXACT_WHOLE).any():
            return labels_of(self._document, self._load().cast(pa.string()).fill_null(""))
        return self._floats


class _Times(Value):
    def __init__(self, document: Document, rows: int, load: Callable[[], Any]) -> None:
        self.shape = (rows,)
        self._document, self._load = document, load

    @property
    def is_numeric(self) -> bool:
        return False

    @cached_property
    def _times(self) -> Any:
        times = self._load()
        if types.is_date(times.type):
            return times.cast(pa.timestamp("ms"))
        return times.cast(pa.time64("us")) if types.is_time32(times.type) else times

    @cached_property
    def _seconds(self) -> Floats:
        ticks, per_second = self._times.cast(pa.int64()), _TICKS[self._times.type.unit]
        first = (pc.min(ticks).as_py() or 0) if types.is_timestamp(self._times.type) else 0
        whole, rest = np.divmod(ticks.fill_null(first).to_numpy(), per_second)
        seconds = (whole - first // per_second) + (rest - first % per_second) / per_second
        return np.where(ticks.is_valid(), seconds, np.nan)

    def numbers(self, name: str, rows: Bools | None) -> Floats:
        return self._seconds

    def labels(self, name: str) -> AnyArray:
        if types.is_duration(self._times.type):
            return self._seconds
        texts = self._texts(self._times)
        if pc.all(pc.ends_with(texts, " 00:00:00")).as_py():
            texts = pc.replace_substring(texts, " 00:00:00", "")
        return labels_of(self._document, texts.fill_null(""))

    def notation(self, name: str) -> Notation:
        if types.is_time(self._times.type) and (remark := past_midnight(self._seconds)):
            place = f"row {remark.index + 1} of {self._document.filename}"
            return Notation(guess=f"'{name}' has a time in {place}, {remark.text}")
        if not types.is_timestamp(self._times.type) or np.isnan(self._seconds).all():
            return Notation()
        first = self._times.slice(int(np.nanargmin(self._seconds)), 1)
        return Notation(origin=self._texts(first)[0].as_py().replace(" ", "T"))

    def _texts(self, times: Any) -> Any:
        with self._document.decoding():
            texts = times.cast(pa.string())
        for old, new in (
            (r"\.0+($|[-+Z])", r"\1"),
            (r"([-+]\d\d)(\d\d)$", r"\1:\2"),
            ("Z$", "+00:00"),
        ):
            texts = pc.replace_substring_regex(texts, old, new)
        return texts
