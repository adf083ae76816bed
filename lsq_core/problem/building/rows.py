"""Lines arrays up with the rows of a fit, and decides which rows take part."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from lsq_core.arrays import AnyArray, Bools, Floats
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.parse import parse
from lsq_core.formula.scope import Match, Scope
from lsq_core.problem.building.quantities import Quantity, read_dense
from lsq_core.problem.building.slips.condition import require_known_names, warn_of_idle_condition
from lsq_core.spec.codes import ErrorCode, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import count_of, listing, quoted, rows_text, shape_text
from lsq_core.variables import Variables, as_vector


class Rows:
    """`shape` is (rows,), or (curves, points) in a batch; the variable `leader` gave it."""

    def __init__(self, variables: Variables, shape: tuple[int, ...], leader: str) -> None:
        self.variables, self.shape, self.leader = variables, shape, leader
        self.used: Bools | None = None  # None while all are
        self._inputs: dict[str, tuple[Floats, str]] = {}
        self._missing: dict[str, tuple[Bools, str]] = {}

    @property
    def mask(self) -> Bools:
        return np.broadcast_to(True, self.shape) if self.used is None else self.used

    def column(self, name: str, field: str) -> Floats:
        """A variable that every row in use needs."""
        return self._register(name, read_dense(self.variables, name, field, self.used), field)

    def value(self, quantity: Quantity) -> Floats:
        inputs = quantity.inputs(self.variables, self.used).items()
        return quantity.value({name: self._register(name, a, quantity.field) for name, a in inputs})

    def labels(self, name: str, field: str) -> AnyArray:
        """A variable that may hold text, and that every row in use needs."""
        labels = self.aligned(name, self.variables.labels(name, field), field)
        self._missing[name] = (is_blank(labels), field)
        return labels

    def keep(self, wanted: Bools) -> None:
        if not wanted.all():
            self.used = self.mask & wanted

    def select(self, condition: str) -> None:
        """Apply `where`. A row for which it is undecided has a missing value."""
        formula = parse(condition, "where", Scope(taken=self.variables))
        values = {leaf: self._matching(match) for leaf, match in formula.matches.items()}
        require_known_names(formula, self.variables)
        for name in formula.names:
            values[name] = self.aligned(name, read_dense(self.variables, name, "where"), "where")
        verdict = evaluate(formula.graph, [formula.root], values)[0]
        self.keep(verdict != 0)
        self._missing["`where"] = (np.isnan(verdict), "where")
        if not self.mask.any():
            raise LsqError(ErrorCode.NO_DATA, self._no_match(formula.matches), "where")
        warn_of_idle_condition(condition, formula, verdict, self.variables)

    def drop_missing(self, policy: str | None) -> Bools:
        """Leave out the rows in which something read so far is missing, and mark them."""
        gaps = {name: gap for name, gap in self._missing.items() if gap[0].any()}
        gaps = {name: (self.mask & gap, field) for name, (gap, field) in gaps.items()}
        gaps = {name.lstrip("`"): gap for name, gap in gaps.items() if gap[0].any()}
        if not gaps:
            return np.broadcast_to(False, self.shape)
        dropped: Bools = np.logical_or.reduce([gap for gap, _ in gaps.values()])
        what = f"A value of {quoted(gaps, 'or')} is missing in {self.describe(dropped)}"
        field = next(iter(gaps.values()))[1]
        if policy == "error":
            remedy = 'Fill them in, or set "missing": "drop".'
            raise LsqError(ErrorCode.NOT_FINITE, f"{what}. {remedy}", field)
        self.keep(~dropped)
        if not self.mask.any():
            raise LsqError(ErrorCode.NO_DATA, f"{what}, so no data is left.", field)
        self.variables.warn(WarningCode.ROWS_DROPPED, f"{what}. Such rows are left out.")
        return dropped

    def refuse_infinite(self) -> None:
        for name, (array, field) in self._inputs.items():
            if (infinite := self.mask & np.isinf(array)).any():
                raise LsqError(
                    ErrorCode.NOT_FINITE,
                    f"'{name.lstrip('`')}' is infinite in {self.describe(infinite)}. Correct it, "
                    "or leave those rows out with 'where'.",
                    field,
                )

    def describe(self, marked: Bools) -> str:
        if marked.ndim == 1:
            rows = np.flatnonzero(marked).tolist()
            return f"{count_of(len(rows), 'row')}: {rows_text(rows)}"
        curves = np.flatnonzero(marked.any(axis=1)).tolist()
        return f"{count_of(int(marked.sum()), 'point')} of the curves in {rows_text(curves)}"

    def aligned(self, name: str, array: AnyArray, field: str) -> AnyArray:
        """`array` in a shape that broadcasts to the rows."""
        if array.shape == self.shape:
            return array
        vector = as_vector(array)
        if array.shape != (1,) and vector.shape in ((), self.shape[-1:]):
            return vector
        if len(self.shape) == 2 and vector.shape == self.shape[:1]:
            return vector[:, None]
        remedy = "Give them the same length."
        if len(self.shape) == 2:
            remedy = "In a batch each row is a curve: give one value a column, or that same shape."
        raise LsqError(
            ErrorCode.SHAPE_MISMATCH,
            f"'{name.lstrip('`')}' has {shape_text(array.shape)}, but '{self.leader}' has "
            f"{shape_text(self.shape)}. {remedy}",
            field,
        )

    def _register(self, name: str, array: Floats, field: str) -> Floats:
        array = self.aligned(name, array, field)
        if not np.isfinite(array).all():
            self._inputs[name] = (array, field)
            self._missing[name] = (np.isnan(array), field)
        return array

    def _matching(self, match: Match) -> Floats:
        labels = self.variables.labels(match.variable, "where")
        labels = self.aligned(match.variable, labels, "where")
        equal = labels == match.text
        if labels.dtype.kind == "f":
            with suppress(ValueError):
                equal = labels == float(match.text)
        return np.where(is_blank(labels), np.nan, equal)

    def _no_match(self, matches: Mapping[str, Match]) -> str:
        detail = "No row meets the condition in 'where'."
        for name in dict.fromkeys(match.variable for match in matches.values()):
            values = np.unique(self.variables.labels(name, "where")).tolist()
            detail += f" '{name}' holds {listing(map(repr, values))}."
        return detail


def is_blank(labels: AnyArray) -> Bools:
    blank: Bools = np.isnan(labels) if labels.dtype.kind == "f" else labels == ""
    return blank
