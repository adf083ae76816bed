"""A table's columns as variables. Their cells become numbers when they are first used."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lsq_core.arrays import AnyArray, Bools, Floats, Ints
from lsq_core.readers.document import Document
from lsq_core.readers.table.cells import MISSING_LABELS, NUMBER, kind_of
from lsq_core.readers.table.numbers import Convention, Numbers, parse
from lsq_core.readers.values import strings
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import count_of
from lsq_core.variables import Value

_LARGEST_EXACT_WHOLE = 2.0**53


@dataclass(frozen=True)
class Source:
    """Where a table's cells come from."""

    document: Document
    lines: Ints | range
    convention: Convention

    def place(self, row: int) -> str:
        unit = "line" if self.convention.separator else "row"
        return f"{unit} {self.lines[row]} of {self.document.filename}"


class Cells(Value):
    """One column, or several as a matrix whose cells come row after row."""

    def __init__(self, source: Source, load: Callable[[], Any], width: int = 1) -> None:
        self.shape = (len(source.lines),) if width == 1 else (len(source.lines), width)
        self._source, self._load, self._width = source, load, width

    @cached_property
    def _numbers(self) -> Numbers:
        return parse(self._load(), self._source.convention)

    @property
    def is_numeric(self) -> bool:
        return not self._numbers.words.any()

    def numbers(self, name: str, rows: Bools | None) -> Floats:
        numbers = self._numbers
        words = numbers.words if rows is None else numbers.words & rows.ravel()
        if words.any():
            raise self._stray(name, words)
        if numbers.doubt is not None and not numbers.is_settled:
            raise LsqError(
                ErrorCode.AMBIGUOUS_FILE,
                f"'{name}' holds {self._cell(numbers.doubt)}, and nothing there shows whether the "
                "comma marks decimals or thousands. Save the numbers with decimal points and "
                "no thousands separators.",
            )
        return numbers.values.reshape(self.shape)

    def labels(self, name: str) -> AnyArray:
        # Long serial numbers would fall together as floats.
        if self._width > 1 or (self.is_numeric and not self._has_serial_numbers()):
            return self.numbers(name, None)
        cells = pc.dictionary_encode(self._load())
        words = ["" if word in MISSING_LABELS else word for word in cells.dictionary.to_pylist()]
        labels: AnyArray = strings(self._source.document, words).array[np.asarray(cells.indices)]
        return labels

    def guess(self) -> str | None:
        numbers = self._numbers
        if numbers.doubt is None or not numbers.is_settled:
            return None
        return (
            f"{self._cell(numbers.doubt)} was read as {numbers.values[numbers.doubt]:.15g}. If "
            "that is wrong, save the numbers with decimal points and no thousands separators."
        )

    def _has_serial_numbers(self) -> bool:
        is_long = np.abs(self._numbers.values) >= _LARGEST_EXACT_WHOLE
        return bool(pc.any(pc.ascii_is_decimal(self._load().filter(pa.array(is_long)))).as_py())

    def _cell(self, index: int) -> str:
        row, column = divmod(index, self._width)
        where = f"column {column + 1} of " if self._width > 1 else ""
        return f"{self._load()[index].as_py()[:40]!r} in {where}{self._source.place(row)}"

    def _stray(self, name: str, words: Bools) -> LsqError:
        first, count = int(np.argmax(words)), int(words.sum())
        remedy = "Correct it, or write NA for a missing value."
        if kind_of(self._load()[first].as_py()) == NUMBER:
            remedy = f"The other numbers have {self._numbers.mark!r} as their decimal mark."
        elif np.isnan(self._numbers.values).all():
            remedy = (
                "Text serves only in 'where' and 'group_by'. Write numbers without units or signs "
                "such as %, and dates as the time since a start."
            )
        more = f" The same goes for {count_of(count - 1, 'more cell')}." if count > 1 else ""
        detail = f"'{name}' holds {self._cell(first)}, where a number belongs.{more} {remedy}"
        return LsqError(ErrorCode.UNUSABLE_VARIABLE, detail)


class SideBySide(Value):
    """Columns as one matrix."""

    def __init__(self, columns: Sequence[Value]) -> None:
        self.shape = (columns[0].shape[0], len(columns))
        self._columns = columns
        self._matrix: Floats | None = None

    @property
    def is_numeric(self) -> bool:
        return all(column.is_numeric for column in self._columns)

    def numbers(self, name: str, rows: Bools | None) -> Floats:
        columns = [
            column.numbers(name, None if rows is None else rows[:, at])
            for at, column in enumerate(self._columns)
        ]
        if self._matrix is None:
            self._matrix = np.column_stack(columns)
        return self._matrix

    def guess(self) -> str | None:
        return next(filter(None, (column.guess() for column in self._columns)), None)


class Guessed(Value):
    """Another value, whose use earns a warning."""

    def __init__(self, value: Value, guess: str) -> None:
        self.shape = value.shape
        self._value, self._guess = value, guess

    @property
    def is_numeric(self) -> bool:
        return self._value.is_numeric

    def numbers(self, name: str, rows: Bools | None) -> Floats:
        return self._value.numbers(name, rows)

    def labels(self, name: str) -> AnyArray:
        return self._value.labels(name)

    def guess(self) -> str:
        return " ".join(filter(None, [self._guess, self._value.guess()]))
