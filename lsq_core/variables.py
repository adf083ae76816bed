"""The one set of named variables that `data` and files fill, and that fields refer to."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from copy import copy, deepcopy
from dataclasses import dataclass
from typing import Any
from unicodedata import normalize

import numpy as np
from scipy import sparse

from lsq_core.arrays import AnyArray, Bools, Floats, Ints, Sparse
from lsq_core.labels import is_text
from lsq_core.spec.codes import ErrorCode, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.file_report import FileReport
from lsq_core.spec.limits import require_room
from lsq_core.spec.phrases import listing, nearest, shape_text, suggestion
from lsq_core.spec.remedies import for_missing_variable
from lsq_core.spec.results import ResultWarning

_MOST_TABLES_LISTED = 6


@dataclass(frozen=True)
class Notation:
    """How dates, times or percentages became numbers. It does not concern their use as labels."""

    origin: str | None = None
    guess: str | None = None


class Value(ABC):
    """What a variable holds. A file's values are loaded, or refused, only when they are used."""

    shape: tuple[int, ...]
    is_complex = False

    @property
    def is_numeric(self) -> bool:
        return not self.is_complex

    @abstractmethod
    def numbers(self, name: str, rows: Bools | None) -> Floats | Sparse:
        """As `Variables.numeric`. `name` is for messages."""

    def labels(self, name: str) -> AnyArray | Sparse:
        return self.numbers(name, None)

    def complex(self, name: str) -> AnyArray | Sparse:
        """Its numbers, whether they are real or complex."""
        return self.numbers(name, None)

    def strays(self) -> Bools | None:
        """Where it holds words among its numbers, if it can hold any."""
        return None

    def guess(self) -> str | None:
        """What had to be guessed to read it, as a warning for whoever uses it."""
        return None

    def notation(self, name: str) -> Notation:
        """Asked only after `numbers` has succeeded."""
        return Notation()

    def summary(self) -> str:
        return shape_text(self.shape)


class Held(Value):
    """An array of float64 or complex128, dense or CSR, or of labels."""

    def __init__(self, array: AnyArray | Sparse) -> None:
        self.array = array
        self.shape, self.is_complex = tuple(array.shape), array.dtype.kind == "c"

    @property
    def is_numeric(self) -> bool:
        return bool(self.array.dtype == np.float64)

    def numbers(self, name: str, rows: Bools | None) -> Floats | Sparse:
        if self.is_numeric:
            return self.array
        if self.is_complex:
            raise not_real(name)
        example = f", such as {str(self.array.flat[0])[:40]!r}," if self.array.size else ""
        raise LsqError(
            ErrorCode.UNUSABLE_VARIABLE,
            f"'{name}' holds text{example} where numbers belong. Write numbers without quotes. "
            f"Labels serve in 'group_by', and in 'where' as {name} == 'text'.",
        )

    def labels(self, name: str) -> AnyArray | Sparse:
        return self.numbers(name, None) if self.is_complex else self.array

    def complex(self, name: str) -> AnyArray | Sparse:
        return self.array if self.is_complex else self.numbers(name, None)


class _Part(Value):
    def __init__(self, whole: Value, name: str, part: str) -> None:
        self.shape, self._whole, self._name, self._part = whole.shape, whole, name, part

    def numbers(self, name: str, rows: Bools | None) -> Floats | Sparse:
        return getattr(self._whole.complex(self._name), self._part).copy()


def not_real(name: str) -> LsqError:
    return LsqError(
        ErrorCode.UNUSABLE_VARIABLE,
        f"'{name}' is complex, where real numbers belong. Send its real and imaginary parts as two "
        f"arrays; or, in a formula, write real({name}), imag({name}) or abs({name}).",
    )


class Variable:
    def __init__(self, value: Value | AnyArray | Sparse, file: str | None = None) -> None:
        self.value = value if isinstance(value, Value) else Held(value)
        self.file = file
        self.column: int | None = None  # of a table, counting from 1


@dataclass(frozen=True)
class _Match:
    own_name: str
    variable: Variable


class Variables:
    """Remembers which variables were read, and gathers the warnings about the input."""

    def __init__(self) -> None:
        self.files: list[FileReport] = []
        self.warnings: list[ResultWarning] = []
        self.origins: dict[str, str] = {}
        # Where these are only some of a data set's rows: the number of the first, or of each.
        self.row_numbers: int | Ints = 0
        self.dropped: tuple[list[str], Bools] | None = None  # what was missing, and in which rows
        self._by_name: dict[str, Variable] = {}
        self._by_other_name: dict[str, list[_Match]] = {}
        self._used: dict[str, None] = {}
        self._computed: dict[str, _Match] = {}
        self.complex_names: set[str] = set()  # formulas read their parts, real(Z) and imag(Z)

    def fork(self) -> "Variables":
        """The same variables, for another solve, with a record of its own of how they are used."""
        other = copy(self)
        other.files, other.warnings = deepcopy(self.files), list(self.warnings)
        other.origins, other._used = dict(self.origins), dict(self._used)
        other._by_name, other._computed = dict(self._by_name), dict(self._computed)
        other._by_other_name = {name: [*each] for name, each in self._by_other_name.items()}
        return other

    def add(self, name: str, variable: Variable) -> None:
        if name in self._by_name:
            sources = [each.file or "'data'" for each in (self._by_name[name], variable)]
            raise LsqError(
                ErrorCode.DUPLICATE_VARIABLE,
                f"'{name}' is defined twice, in {listing(sources)}. Rename one of them.",
                "file" if self._by_name[name].file else "data",
            )
        self._by_name[name] = variable
        if variable.value.is_complex:
            self.complex_names.add(name)
            for part in ("real", "imag"):
                self.add_computed(f"{part}({name})", _Part(variable.value, name, part), name)
        if variable.file and not name.isascii():
            self.add_other_name(name, variable, name)

    def add_other_name(self, name: str, variable: Variable, own_name: str | None) -> None:
        """A name that yields to every real one, and may be ambiguous as long as it is unused."""
        matches = self._by_other_name.setdefault(_as_typed(name), [])
        matches.append(_Match(own_name or name, variable))
        if numbered := re.fullmatch(r"(?:.*\.)?col([0-9]{1,9})", name):
            variable.column = int(numbered[1])

    def add_computed(self, name: str, value: Value | AnyArray, source: str) -> None:
        """What a formula reads in place of the variable `source`. No message offers its name."""
        self._computed[name] = _Match(self.own_name(source), Variable(value, self.file_of(source)))

    def warn(self, code: WarningCode, detail: str) -> None:
        warning = ResultWarning(code=code, detail=detail)
        if warning not in self.warnings:
            self.warnings.append(warning)

    def __contains__(self, name: object) -> bool:
        """True for other names of a column (`col1`, `x`) and for unusable variables too."""
        return isinstance(name, str) and bool(self._matches(name))

    def __iter__(self) -> Iterator[str]:
        """Each variable once, by its own name. A struct's field is `Problem.A`."""
        return iter(self._by_name)

    def entries(self) -> Iterator[tuple[str, Variable, str | None]]:
        """What was added: own names, and then other names with what each is known as."""
        yield from ((name, variable, None) for name, variable in self._by_name.items())
        for name, matches in self._by_other_name.items():
            yield from ((name, match.variable, match.own_name) for match in matches)

    @property
    def used(self) -> list[str]:
        return list(self._used)

    def numbers_of_rows(self, rows: Ints) -> Ints:
        """In the whole of the data, from 0."""
        numbers = self.row_numbers
        return rows + numbers if isinstance(numbers, int) else numbers[rows]

    def value_of(self, name: str, field: str) -> Value:
        return self._use(name, field)

    def own_name(self, name: str) -> str:
        """The header's name of the column that `x` or `col1` stands for; else `name` itself."""
        return self._matches(name)[0].own_name

    def shape(self, name: str) -> tuple[int, ...]:
        return self._matches(name)[0].variable.value.shape

    def file_of(self, name: str) -> str | None:
        return self._matches(name)[0].variable.file

    def column_of(self, name: str) -> int | None:
        match = self._matches(name)[0]
        return match.variable.column or self._by_name.get(match.own_name, match.variable).column

    def columns_beside(self, name: str) -> dict[int, Value]:
        """All those of its table, by number. Looking at them does not count as using them."""
        known = (each.variable for matches in self._by_other_name.values() for each in matches)
        file = self.file_of(name)
        return {each.column: each.value for each in known if each.column and each.file == file}

    def is_numeric(self, name: str) -> bool:
        """Whether it holds real numbers and nothing else."""
        return self._matches(name)[0].variable.value.is_numeric

    def is_complex(self, name: str) -> bool:
        return name in self.complex_names

    def complex(self, name: str, field: str) -> AnyArray | Sparse:
        """As `numeric`, but complex128 if it is complex."""
        if not self.is_complex(name):
            return self.numeric(name, field)
        try:
            return self._use(name, field).complex(name)
        except LsqError as error:
            raise LsqError(error.code, error.detail, field) from None

    def numeric(self, name: str, field: str, rows: Bools | None = None) -> Floats | Sparse:
        """All of it as float64, with NaN where it is missing. Words outside `rows` become NaN."""
        value = self._use(name, field)
        try:
            numbers = value.numbers(name, rows)
        except LsqError as error:
            raise LsqError(error.code, error.detail, field) from None
        self._note(name, value.notation(name))
        return numbers

    def labels(self, name: str, field: str) -> AnyArray:
        """For `where` and `group_by`: strings if it holds words ('' is missing), else numbers."""
        value = self._use(name, field)
        try:
            labels = dense(value.labels(name), field)
        except LsqError as error:
            raise LsqError(error.code, error.detail, field) from None
        if is_text(labels) and (alike := _lookalikes(labels.ravel())):
            self.warn(
                WarningCode.SIMILAR_LABELS,
                f"'{name}' holds {listing(map(repr, alike))}, which count as different labels. If "
                "they mean the same, spell them alike.",
            )
        return labels

    def resolve(self, operand: Any, field: str) -> Floats | Sparse:
        """A field's array, whether it is inline or named."""
        return self.numeric(operand, field) if isinstance(operand, str) else operand

    def missing(self, name: str, field: str) -> LsqError:
        remedy = for_missing_variable(name, field)
        hint = f" {remedy}" if remedy else f"{suggestion(name, self)} {self.inventory(name)}"
        detail = f"There is no variable '{name}'.{hint}"
        return LsqError(ErrorCode.MISSING_VARIABLE, detail, field)

    def inventory(self, wanted: str = "") -> str:
        """Sentences that list what there is, for an error about what there is not."""
        # A workspace may hold more than fits in a message, and its arrays matter most.
        ranked = sorted(self._by_name.items(), key=lambda item: _is_minor(item[1].value))
        held = listing(f"{name[:80]} ({variable.value.summary()})" for name, variable in ranked)
        others = listing(name for name in self._by_other_name if name not in self._by_name)
        awkward = [name for name in self if not all(map(str.isidentifier, name.split(".")))]
        if near := nearest(wanted, awkward):
            awkward = [near]
        sentences = [
            held and f"The variables are {held}.",
            *(f"In a formula, write `{name[:80]}` with its backticks." for name in awkward[:1]),
            others and f"Columns also answer to {others}.",
            *(
                f"To use the columns of {file.name} by name, send it as 'file', or put "
                f"'{next(iter(file.variables))}.' before a name."
                for file in self.files
                if file.header and len(file.variables) == 1 < len(file.header)
            ),
            *(
                f"Table {number} of {file.name} has {listing(filter(None, table.header))}."
                for file in self.files
                for number, table in enumerate(file.tables[:_MOST_TABLES_LISTED], start=1)
                if table.header and not table.used
            ),
            *(
                f"No header was found above line {file.first_line} of {file.name}."
                for file in self.files
                if file.header is None and (file.first_line or 0) > 1
            ),
        ]
        return " ".join(filter(None, sentences)) or "Send it in 'data' or in a file."

    def _note(self, name: str, notation: Notation) -> None:
        if notation.guess:
            self.warn(WarningCode.FORMAT_GUESSED, notation.guess)
        if notation.origin is None or name in self.origins:
            return
        for other, origin in list(self.origins.items())[:1]:
            if origin != notation.origin:
                self.warn(
                    WarningCode.FORMAT_GUESSED,
                    f"'{other}' counts seconds from {origin} and '{name}' from {notation.origin}, "
                    "so their difference is not the time between them. If that is meant, add the "
                    "time between these origins.",
                )
        self.origins[name] = notation.origin

    def _matches(self, name: str) -> list[_Match]:
        if name in self._by_name:
            return [_Match(name, self._by_name[name])]
        if name in self._computed:
            return [self._computed[name]]
        return self._by_other_name.get(_as_typed(name), [])

    def _use(self, name: str, field: str) -> Value:
        matches = self._matches(name)
        if not matches:
            raise self.missing(name, field)
        if len({match.variable for match in matches}) > 1:
            meanings = (f"'{match.own_name}' of {match.variable.file}" for match in matches)
            raise LsqError(
                ErrorCode.AMBIGUOUS_FILE,
                f"'{name}' could be {listing(meanings, 'or')}. Use a name that only one column "
                "has, or give the columns such names in a header.",
                field,
            )
        value = matches[0].variable.value
        self._used[matches[0].own_name] = None
        for file in self.files if name not in self._computed else ():
            if file.name == self.file_of(name) and (column := self.column_of(name)):
                file.columns[name] = column
        if guess := value.guess():
            self.warn(WarningCode.FORMAT_GUESSED, guess)
        return value


def _as_typed(name: str) -> str:
    """Files and keyboards spell µ, Ω and é in two ways each."""
    return normalize("NFKC", name)


def _lookalikes(labels: AnyArray) -> list[str]:
    """Labels that differ only in case, in the width of their letters or in what ends them."""
    changes = np.concatenate([labels[:1], labels[1:][labels[1:] != labels[:-1]]])
    spellings: dict[str, list[str]] = {}
    for label in dict.fromkeys(changes.tolist()):
        spellings.setdefault(_as_typed(label).casefold().strip(" .,;"), []).append(label)
    return next((alike for alike in spellings.values() if len(alike) > 1), [])


def _is_minor(value: Value) -> bool:
    return max(value.shape, default=1) <= 1


def dense(array: AnyArray | Sparse, field: str) -> AnyArray:
    if isinstance(array, np.ndarray) or not sparse.issparse(array):
        return array
    require_room(8 * array.shape[0] * array.shape[1], f"'{field}' as a dense array", field)
    return np.asarray(array.toarray())


def as_vector(array: AnyArray) -> AnyArray:
    """A single row or column as a vector, and 1 × 1 as a number; anything else as it is."""
    if array.ndim >= 2 and array.size == max(array.shape):
        return array.reshape(() if array.size == 1 else -1)
    return array
