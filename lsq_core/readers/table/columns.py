"""A table's columns as variables. Their cells become numbers when they are first used."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lsq_core.arrays import AnyArray, Bools, Floats, Ints
from lsq_core.readers.document import Document
from lsq_core.readers.table.cells import MISSING_LABELS, NUMBER, kind_of
from lsq_core.readers.table.numbers import Convention, Numbers, parse
from lsq_core.readers.table.reading import Reading, read_column
from lsq_core.readers.table.times import Remark
from lsq_core.readers.values import strings
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import count_of
from lsq_core.variables import Notation, Value

LARGEST_EXACT_WHOLE = 2.0**53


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
    def _cells(self) -> Any:
        return self._load()

    @cached_property
    def _numbers(self) -> Numbers:
        return parse(self._cells, self._source.convention)

    @cached_property
    def _readings(self) -> dict[int, Reading]:
        """Of the columns that hold words, which may be dates, times or percentages."""
        numbers, width, readings = self._numbers, self._width, {}
        for at in np.flatnonzero(numbers.words.reshape(-1, width).any(axis=0)).tolist():
            own = replace(numbers, values=numbers.values[at::width], words=numbers.words[at::width])
            reading = read_column(self._cells[at::width], own, self._source.convention)
            if reading.numbers is not own:
                readings[at] = reading
        return readings

    @cached_property
    def _converted(self) -> Numbers:
        if not self._readings:
            return self._numbers
        numbers, width = self._numbers, self._width
        numbers = replace(numbers, values=numbers.values.copy(), words=numbers.words.copy())
        for at, reading in self._readings.items():
            own = reading.numbers
            numbers.values[at::width], numbers.words[at::width] = own.values, own.words
            if own.doubt is not None:
                numbers = replace(numbers, doubt=own.doubt * width + at, is_settled=own.is_settled)
        return numbers

    @property
    def is_numeric(self) -> bool:
        return not self._numbers.words.any()

    def numbers(self, name: str, rows: Bools | None) -> Floats:
        for at, reading in self._readings.items():
            if reading.problem:
                raise LsqError(ErrorCode.AMBIGUOUS_FILE, self._about(name, at, reading.problem))
        numbers = self._converted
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

    def strays(self) -> Bools:
        return self._converted.words.reshape(self.shape)

    def labels(self, name: str) -> AnyArray:
        # Long serial numbers would fall together as floats.
        if self._width > 1 or (self.is_numeric and not self._has_serial_numbers()):
            return self.numbers(name, None)
        is_missing = pc.is_in(self._cells, pa.array(MISSING_LABELS))
        return labels_of(self._source.document, pc.if_else(is_missing, "", self._cells))

    def guess(self) -> str | None:
        numbers = self._numbers
        if numbers.doubt is None or not numbers.is_settled:
            return None
        return (
            f"{self._cell(numbers.doubt)} was read as {numbers.values[numbers.doubt]:.15g}. If "
            "that is wrong, save the numbers with decimal points and no thousands separators."
        )

    def notation(self, name: str) -> Notation:
        return _first_of(
            Notation(
                reading.origin, self._about(name, at, reading.guess) if reading.guess else None
            )
            for at, reading in self._readings.items()
        )

    def _about(self, name: str, column: int, remark: Remark) -> str:
        return f"'{name}' holds {self._cell(remark.index * self._width + column)}, {remark.text}"

    def _has_serial_numbers(self) -> bool:
        is_long = np.abs(self._numbers.values) >= LARGEST_EXACT_WHOLE
        return bool(pc.any(pc.ascii_is_decimal(self._cells.filter(pa.array(is_long)))).as_py())

    def _cell(self, index: int) -> str:
        row, column = divmod(index, self._width)
        where = f"column {column + 1} of " if self._width > 1 else ""
        return f"{self._cells[index].as_py()[:40]!r} in {where}{self._source.place(row)}"

    def _stray(self, name: str, words: Bools) -> LsqError:
        first, count = int(np.argmax(words)), int(words.sum())
        reading = self._readings.get(first % self._width)
        remedy = "Correct it, or write NA for a missing value."
        if reading and reading.noun == "percentage":
            remedy = "Write all its numbers with % or all without, and NA for a missing value."
        elif not reading and kind_of(self._cells[first].as_py()) == NUMBER:
            remedy = f"The other numbers have {self._numbers.mark!r} as their decimal mark."
        elif np.isnan(self._converted.values).all():
            remedy = (
                "Text serves only in 'where' and 'group_by'. Write numbers without units, dates "
                "as 2024-01-31 and times as 13:45:00."
            )
        more = f" The same goes for {count_of(count - 1, 'more cell')}." if count > 1 else ""
        noun = reading.noun if reading else "number"
        detail = f"'{name}' holds {self._cell(first)}, where a {noun} belongs.{more} {remedy}"
        return LsqError(ErrorCode.UNUSABLE_VARIABLE, detail)


def labels_of(document: Document, words: Any) -> AnyArray:
    coded = pc.dictionary_encode(words)
    distinct = strings(document, coded.dictionary.to_pylist())
    labels: AnyArray = distinct.array[np.asarray(coded.indices)]
    return labels


def _first_of(notations: Iterable[Notation]) -> Notation:
    """For a matrix: the first origin, and the first guess."""
    origin = guess = None
    for each in notations:
        origin, guess = origin or each.origin, guess or each.guess
    return Notation(origin, guess)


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

    def notation(self, name: str) -> Notation:
        return _first_of(column.notation(name) for column in self._columns)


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

    def strays(self) -> Bools | None:
        return self._value.strays()

    def labels(self, name: str) -> AnyArray:
        return self._value.labels(name)

    def notation(self, name: str) -> Notation:
        return self._value.notation(name)

    def guess(self) -> str:
        return " ".join(filter(None, [self._guess, self._value.guess()]))
