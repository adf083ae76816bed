"""The one set of named variables that `data` and files fill, and that fields refer to."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from lsq_core.arrays import AnyArray, Bools, Floats, Sparse
from lsq_core.limits import require_room
from lsq_core.phrases import listing, shape_text, suggestion
from lsq_core.spec.codes import ErrorCode, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.file_report import FileReport
from lsq_core.spec.results import ResultWarning


@dataclass(frozen=True)
class Variable:
    value: AnyArray | Sparse
    file: str | None = None


class Variables:
    """Remembers which variables were read, and gathers the warnings about the input."""

    def __init__(self) -> None:
        self.files: list[FileReport] = []
        self.warnings: list[ResultWarning] = []
        self._by_name: dict[str, Variable] = {}
        self._used: dict[str, None] = {}

    def add(self, name: str, variable: Variable) -> None:
        if name in self._by_name:
            sources = [each.file or "'data'" for each in (self._by_name[name], variable)]
            raise LsqError(
                ErrorCode.DUPLICATE_VARIABLE,
                f"'{name}' is defined twice, in {listing(sources)}. Rename one of them.",
                "data",
            )
        self._by_name[name] = variable

    def warn(self, code: WarningCode, detail: str) -> None:
        self.warnings.append(ResultWarning(code=code, detail=detail))

    def __contains__(self, name: object) -> bool:
        """True for other names of a column (`col1`, `x`) and for unusable variables too."""
        return name in self._by_name

    def __iter__(self) -> Iterator[str]:
        """Each variable once, by its own name. A struct's field is `Problem.A`."""
        return iter(self._by_name)

    @property
    def used(self) -> list[str]:
        return list(self._used)

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(self._by_name[name].value.shape)

    def file_of(self, name: str) -> str | None:
        return self._by_name[name].file

    def is_numeric(self, name: str) -> bool:
        """Whether it holds real numbers and nothing else."""
        return bool(self._by_name[name].value.dtype == np.float64)

    def numeric(self, name: str, field: str, rows: Bools | None = None) -> Floats | Sparse:
        """All of it as float64, with NaN where it is missing. Words outside `rows` become NaN."""
        value = self._use(name, field)
        if not self.is_numeric(name):
            raise LsqError(
                ErrorCode.UNUSABLE_VARIABLE,
                f"'{name}' holds text, such as {str(value.flat[0])[:40]!r}, where numbers belong. "
                "Write numbers without quotes.",
                field,
            )
        return value

    def labels(self, name: str, field: str) -> AnyArray:
        """For `where` and `group_by`: strings if it holds words ('' is missing), else numbers."""
        return dense(self._use(name, field), field)

    def resolve(self, operand: Any, field: str) -> Floats | Sparse:
        """A field's array, whether it is inline or named."""
        return self.numeric(operand, field) if isinstance(operand, str) else operand

    def missing(self, name: str, field: str) -> LsqError:
        held = listing(f"{each} ({shape_text(self.shape(each))})" for each in self)
        offer = f"The variables are {held}." if held else "Send it in 'data' or in a file."
        detail = f"There is no variable '{name}'.{suggestion(name, self)} {offer}"
        return LsqError(ErrorCode.MISSING_VARIABLE, detail, field)

    def _use(self, name: str, field: str) -> AnyArray | Sparse:
        if name not in self:
            raise self.missing(name, field)
        self._used[name] = None
        return self._by_name[name].value


def dense(array: AnyArray | Sparse, field: str) -> AnyArray:
    if sparse.issparse(array):
        require_room(8 * array.shape[0] * array.shape[1], f"'{field}' as a dense array", field)
        array = array.toarray()
    return array


def as_vector(array: AnyArray) -> AnyArray:
    """A single row or column as a vector, and 1 × 1 as a number; anything else as it is."""
    if array.ndim >= 2 and array.size == max(array.shape):
        return array.reshape(() if array.size == 1 else -1)
    return array
