"""Lines arrays up with the rows of a fit, and decides which rows take part."""

from collections.abc import Container, Mapping

import numpy as np

from lsq_core.arrays import AnyArray, Bools, Floats
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.functions import COLUMN, ROW
from lsq_core.formula.parse import parse
from lsq_core.formula.scope import Match, Scope
from lsq_core.problem.building.quantities import Quantity, add_matches, is_blank, read_dense
from lsq_core.problem.building.slips.condition import require_known_names, warn_of_idle_condition
from lsq_core.spec.codes import ErrorCode, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import count_of, listing, place_text, quoted, rows_text, shape_text
from lsq_core.variables import Variables, as_vector


class Rows:
    """`shape` is (rows,), or (curves, points) in a batch; the variable `leader` gave it.

    The cells of a `grid` are its rows, or its points, one line of the grid after another.
    """

    def __init__(
        self,
        variables: Variables,
        shape: tuple[int, ...],
        leader: str,
        grid: tuple[int, ...] = (),
        upright: bool = False,
    ) -> None:
        self.variables, self.shape, self.leader, self.grid = variables, shape, leader, grid
        self._upright = upright  # in a square grid, a vector has a value for each row
        self.used: Bools | None = None  # None while all are
        self._inputs: dict[str, tuple[Floats, str]] = {}
        self._missing: dict[str, tuple[Bools, str]] = {}
        self._finite: list[Floats] = []

    @property
    def mask(self) -> Bools:
        return np.broadcast_to(True, self.shape) if self.used is None else self.used

    def column(self, name: str, field: str) -> Floats:
        """A variable that every row in use needs."""
        if name in (ROW, COLUMN) and name not in self.variables:
            return self._index(name, field)
        return self._register(name, read_dense(self.variables, name, field, self.used), field)

    def inputs(self, quantity: Quantity, but: Container[str] = ()) -> dict[str, Floats]:
        if quantity.inline is not None:
            return {
                name: self._register(name, quantity.inline, quantity.field)
                for name in quantity.names
            }
        return {
            name: self.column(name, quantity.field) for name in quantity.names if name not in but
        }

    def value(self, quantity: Quantity) -> Floats:
        return quantity.value(self.inputs(quantity))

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
        variables = self.variables
        formula = parse(condition, "where", Scope(taken=variables, complex=variables.complex_names))
        add_matches(formula, variables, "where")
        require_known_names(formula, variables)
        values = {name: self._index(name, "where") for name in formula.indices}
        for name in (*formula.names, *formula.matches):
            values[name] = self.aligned(name, read_dense(variables, name, "where"), "where")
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
        field, self.variables.dropped = next(iter(gaps.values()))[1], (list(gaps), dropped)
        if policy == "error":
            remedy = 'Fill them in, or set "missing": "drop".'
            raise LsqError(ErrorCode.NOT_FINITE, f"{what}. {remedy}", field)
        self.keep(~dropped)
        if not self.mask.any():
            raise LsqError(ErrorCode.NO_DATA, f"{what}, so no data is left.", field)
        self.variables.warn(WarningCode.ROWS_DROPPED, f"{what}. Such rows are left out.")
        return dropped

    def not_finite(self, array: Floats) -> Bools:
        """Marks that broadcast to it. A variable that was seen to be finite is not read again."""
        is_known = any(array is each for each in self._finite)
        return np.zeros((), bool) if is_known else ~np.isfinite(array)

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
        if marked.ndim == 1 and self.grid:
            first = np.argwhere(marked.reshape(self.grid))[0].tolist()
            return f"{count_of(int(marked.sum()), 'cell')}, the first at {place_text(first)}"
        if marked.ndim == 1:
            rows = np.flatnonzero(marked).tolist()
            return f"{count_of(len(rows), 'row')}: {rows_text(rows)}"
        curves = np.flatnonzero(marked.any(axis=1)).tolist()
        return f"{count_of(int(marked.sum()), 'point')} of the curves in {rows_text(curves)}"

    def aligned(self, name: str, array: AnyArray, field: str) -> AnyArray:
        """`array` in a shape that broadcasts to the rows."""
        if self.grid:
            return self._on_grid(name, array, field)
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
        else:
            self._finite.append(array)
        return array

    def _index(self, name: str, field: str) -> Floats:
        if self.grid:
            return np.ravel(np.indices(self.grid, float)[int(name == COLUMN)])
        if name == COLUMN and len(self.shape) == 1:
            detail = f"column() needs a matrix, and '{self.leader}' is a vector. Write row()."
            raise LsqError(ErrorCode.SHAPE_MISMATCH, detail, field)
        if len(self.shape) == 1:
            return self.variables.numbers_of_rows(np.arange(self.shape[0])).astype(float)
        return np.arange(self.shape[-1], dtype=float)

    def _on_grid(self, name: str, array: AnyArray, field: str) -> AnyArray:
        """As NumPy broadcasts; failing that, a vector lies along the axis that has its length."""
        curves, vector = self.shape[:-1], as_vector(array)
        whole, shapes = (*curves, *self.grid), [array.shape]
        if vector.ndim == 0:
            return vector
        if vector.ndim == 1:
            axes = [at for at, length in enumerate(whole) if length == len(vector)][::-1]
            along = [(len(vector), *[1] * (len(whole) - 1 - at)) for at in axes]
            shapes = along[::-1] if self._upright and array.ndim == 1 else shapes + along
        for shape in shapes:
            pairs = zip(shape[::-1], whole[::-1], strict=False)
            if len(shape) <= len(whole) and all(own in (1, full) for own, full in pairs):
                outer = curves if curves and shape[: -len(self.grid)] == curves else ()
                if outer and array.size == outer[0]:
                    return array.reshape(-1, 1)
                cells = array.reshape(*outer, *shape[-len(self.grid) :])
                return np.broadcast_to(cells, (*outer, *self.grid)).reshape(*outer, -1)
        raise LsqError(
            ErrorCode.SHAPE_MISMATCH,
            f"'{name.lstrip('`')}' has {shape_text(array.shape)}, but '{self.leader}' has "
            f"{shape_text(whole)}. Give it that shape, or one value for each row or column.",
            field,
        )

    def _no_match(self, matches: Mapping[str, Match]) -> str:
        detail = "No row meets the condition in 'where'."
        for name in dict.fromkeys(match.variable for match in matches.values()):
            values = np.unique(self.variables.labels(name, "where")).tolist()
            detail += f" '{name}' holds {listing(map(repr, values))}."
        return detail
