"""A data set's columns as variables. Nothing is read until it is used, and nothing is parsed."""

from collections.abc import Callable, Iterator
from math import prod
from typing import NamedTuple

import numpy as np
import orjson
from scipy import sparse

from lsq_core.arrays import AnyArray, Bools, Floats, Sparse
from lsq_core.datasets.manifest import Chunk, Snapshot
from lsq_core.datasets.storage import Storage, read_array
from lsq_core.datasets.summary import seconds_between, shape_of
from lsq_core.labels import label_array
from lsq_core.readers.budget import Budget
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.variables import Notation, Value, Variable, Variables, not_real


class _Run(NamedTuple):
    """Some rows of a chunk, or all of a whole variable."""

    object: str
    chunk: Chunk
    rows: slice | None
    first: int  # of them, in the data set


def add_dataset(
    variables: Variables, snapshot: Snapshot, value_of: Callable[[int], Value]
) -> dict[int, Value]:
    """Returns the values by column."""
    layout, summary = snapshot.layout, snapshot.summary
    values = {at: value_of(at) for at, each in enumerate(layout.columns) if not each.made_of}
    for at, column in enumerate(layout.columns):
        if column.made_of:
            from lsq_core.readers.table.columns import SideBySide  # It loads Arrow.

            values[at] = SideBySide([values[part] for part in column.made_of])
    held = {at: Variable(value, layout.columns[at].file) for at, value in values.items()}
    for each in layout.names:
        if each.known_as is None:
            variables.add(each.name, held[each.column])
        else:
            variables.add_other_name(each.name, held[each.column], each.known_as)
    # The other sheets of a workbook are listed with the data set, but were not read for this fit.
    read = {file.name: file for file in reversed(summary.files)}
    variables.files += [
        file.model_copy(update={"columns": {}}) for file in summary.files if read[file.name] is file
    ]
    for warning in summary.warnings:
        variables.warn(warning.code, warning.detail)
    variables.row_numbers = snapshot.start
    return values


class StoredValue(Value):
    """`loaded` has the `numbers` or `labels` that have been asked for, a row a row."""

    def __init__(self, snapshot: Snapshot, at: int, storage: Storage, budget: Budget) -> None:
        self.shape = shape_of(snapshot.layout, at, snapshot.rows)
        self.loaded: dict[str, AnyArray] = {}
        self._snapshot, self._at, self._storage, self._budget = snapshot, at, storage, budget
        self._column = snapshot.layout.columns[at]
        self.grows = self._column.whole is None
        self._tally = self._column.whole or snapshot.summary.tallies[at]
        self.is_complex = self._tally.type in ("complex", "sparse") and not self.is_numeric

    @property
    def is_numeric(self) -> bool:
        return all(run.chunk.is_numeric for run in self._runs())

    def numbers(self, name: str, rows: Bools | None) -> Floats | Sparse:
        if self.is_complex:
            raise not_real(name)
        for run in self._runs():
            self._require_numbers(name, run, rows)
        return self._numbers(name)

    def complex(self, name: str) -> AnyArray | Sparse:
        return self._numbers(name) if self.is_complex else self.numbers(name, None)

    def _numbers(self, name: str) -> AnyArray | Sparse:
        if self._tally.type == "sparse":
            (run,) = self._runs()
            pieces = tuple(self._read(run, piece) for piece in ("data", "indices", "indptr"))
            self._spend(name, sum(each.nbytes for each in pieces))
            return sparse.csr_array(pieces, self.shape)
        return self._load("numbers", name, self._numbers_of)

    def labels(self, name: str) -> AnyArray | Sparse:
        coded = ["codes" in run.chunk.arrays for run in self._runs() if run.chunk.type]
        if self._tally.type == "date" and not all(coded):
            raise LsqError(
                ErrorCode.UNUSABLE_VARIABLE,
                f"'{name}' has too many different times to serve as labels in a data set. Compare "
                "its seconds instead, or add a column with the day.",
            )
        if any(coded) or self._tally.type in ("text", "date"):
            return self._load("labels", name, self._labels_of)
        return self.numbers(name, None)

    def by_label(self, name: str, test: Callable[[AnyArray], AnyArray]) -> AnyArray:
        """`test` of its labels, which sees each distinct one of a segment only once."""
        runs = list(self._runs())
        if not all("codes" in run.chunk.arrays for run in runs):
            return test(np.ravel(self.labels(name)))
        return np.concatenate(
            [test(self._distinct(r))[self._read(r, "codes").ravel()] for r in runs]
        )

    def guess(self) -> str | None:
        return next(filter(None, (run.chunk.guess for run in self._runs())), None)

    def notation(self, name: str) -> Notation:
        guesses = (run.chunk.guess_of_numbers for run in self._runs())
        return Notation(self._tally.origin, next(filter(None, guesses), None))

    def summary(self) -> str:
        return self._column.description or super().summary()

    def _runs(self) -> Iterator[_Run]:
        snapshot = self._snapshot
        if self._column.whole:
            yield _Run(snapshot.layout.object, self._column.whole, None, 0)
            return
        for first, segment in snapshot.segments:
            rows = slice(max(snapshot.start - first, 0), min(snapshot.stop - first, segment.rows))
            yield _Run(segment.object, segment.chunks[self._at], rows, first + rows.start)

    def _read(self, run: _Run, array: str) -> AnyArray:
        return read_array(self._storage, run.object, run.chunk.arrays[array], run.rows)

    def _spend(self, name: str, size: int) -> None:
        self._budget.arrays.spend(size, f"'{name}' of the data set")

    def _load(self, role: str, name: str, read: Callable[[_Run], AnyArray]) -> AnyArray:
        if role not in self.loaded:
            self._spend(name, 8 * prod(self.shape))
            arrays = [read(run) for run in self._runs()]
            self.loaded[role] = arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
        return self.loaded[role].reshape(self.shape)

    def _numbers_of(self, run: _Run) -> Floats:
        numbers = self._read(run, "numbers")
        shift = seconds_between(self._tally.origin, run.chunk.origin)
        return numbers + shift if shift else numbers

    def _distinct(self, run: _Run) -> AnyArray:
        return label_array(orjson.loads(self._read(run._replace(rows=None), "labels").data))

    def _labels_of(self, run: _Run) -> AnyArray:
        if "codes" in run.chunk.arrays:
            labels: AnyArray = self._distinct(run)[self._read(run, "codes")]
            return labels
        # These rows held only numbers, in a column that has words elsewhere.
        numbers = self._read(run, "numbers")
        distinct, codes = np.unique(numbers, return_inverse=True)
        words = ["" if np.isnan(each) else f"{each:.15g}" for each in distinct]
        return label_array(words)[codes].reshape(numbers.shape)

    def _require_numbers(self, name: str, run: _Run, rows: Bools | None) -> None:
        if run.chunk.refusal is None:
            return
        if not {"strays", "codes"} <= run.chunk.arrays.keys() or run.rows is None:
            raise LsqError(*run.chunk.refusal)
        strays = self._read(run, "strays").ravel()
        if rows is not None:
            strays = strays & rows.ravel()[run.first - self._snapshot.start :][: len(strays)]
        if strays.any():
            at = int(strays.argmax())
            raise LsqError(
                run.chunk.refusal[0],
                f"'{name}' holds {self._labels_of(run)[at][:40]!r} in row {run.first + at + 1} of "
                "the data set (counting from 1), where a number belongs. Leave such rows out with "
                "'where', or correct them and upload the data again.",
            )
