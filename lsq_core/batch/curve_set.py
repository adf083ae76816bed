"""Curves with their model, in the forms that the kernel and the careful solver take."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.fitting.evaluation import model_values
from lsq_core.kernels.curves import Curves, rows_of_curves
from lsq_core.problem.problem import CurvesProblem, FitProblem, Model, Parameters, Points, Table
from lsq_core.spec.request import Loss

Selection: TypeAlias = Ints | slice


@dataclass(frozen=True)
class CurveSet:
    """The table is curves × points, or with `edges` the curves' points one curve after another."""

    model: Model
    table: Table
    parameters: Parameters
    loss: Loss | None
    edges: Ints | None = None

    @classmethod
    def of(cls, problem: CurvesProblem) -> "CurveSet":
        table, edges, curve_of_row = problem.table, None, problem.curve_of_row
        if curve_of_row is not None:
            sizes = np.bincount(curve_of_row + 1, minlength=len(problem.groups) + 1)
            rows = np.argsort(curve_of_row, kind="stable")[sizes[0] :]
            table, edges = table_at(table, rows), np.cumsum(sizes) - sizes[0]
        return cls(problem.model, table, problem.parameters, problem.loss, edges)

    def __len__(self) -> int:
        return len(self.table.observed) if self.edges is None else len(self.edges) - 1

    @cached_property
    def curves(self) -> Curves:
        table = self.table
        return Curves(
            list(table.columns.values()), table.observed, table.sigma, self.edges, table.complete
        )

    @cached_property
    def lengths(self) -> Ints:
        return self.curves.lengths(np.arange(len(self)))

    @property
    def starts(self) -> Floats:
        """A row a curve."""
        return np.broadcast_to(self.parameters.start, (len(self), len(self.parameters.names)))

    def select(self, which: Selection) -> "CurveSet":
        parameters = self.parameters
        start, lower, upper = (
            array if array.ndim == 1 else array[which]
            for array in (parameters.start, parameters.lower, parameters.upper)
        )
        parameters = replace(parameters, start=start, lower=lower, upper=upper)
        if self.edges is None:
            table = _mapped(self.table, lambda a: a[which] if a.shape[:-1] == (len(self),) else a)
            return replace(self, table=table, parameters=parameters)
        rows, edges = rows_of_curves(self.edges, numbers(which))
        return replace(self, table=table_at(self.table, rows), parameters=parameters, edges=edges)

    def ordered(self) -> "CurveSet":
        """With the points sorted by the model's one variable, so that a misfit shows as runs."""
        if len(self.table.columns) != 1:
            return self
        (x,) = self.table.columns.values()
        unsorted = ~(np.diff(x) >= 0)
        if self.edges is not None:
            curve = np.repeat(np.arange(len(self)), self.lengths)
            if not (unsorted & (np.diff(curve) == 0)).any():
                return self
            return replace(self, table=table_at(self.table, np.lexsort((x, curve))))
        if not unsorted.any():
            return self
        order = np.atleast_2d(np.argsort(x, kind="stable"))

        def rearranged(array: Floats) -> Floats:
            if array.shape[-1:] != order.shape[-1:]:
                return array
            return np.take_along_axis(np.atleast_2d(array), order, axis=1)

        return replace(self, table=_mapped(self.table, rearranged))

    def problem(self, curve: int) -> FitProblem:
        where = curve if self.edges is None else np.arange(*self.edges[curve : curve + 2])
        parameters = self.parameters.of_curve(curve)
        return FitProblem(self.model, self.table.points(where), parameters, self.loss)

    def pooled(self) -> Points:
        """All the points, as if they were one curve's."""
        shape = self.table.observed.shape
        return _mapped(self.table, lambda array: np.broadcast_to(array, shape).ravel()).points()

    def is_usable(self) -> Bools:
        """Whether each curve has a point, and none that is infinite."""
        observed = self.table.observed
        finite, infinite = self._count(np.isfinite(observed)), self._count(np.isinf(observed))
        return np.asarray((finite > 0) & (infinite == 0))

    def residuals(self, values: Floats) -> tuple[Floats, Ints]:
        """The weighted residuals, one curve after another, and how many each curve has."""
        table, used = self.table, ~np.isnan(self.table.observed)
        each = values.T[:, :, None] if self.edges is None else np.repeat(values.T, self.lengths, 1)
        fitted = model_values(self.model, [self.model.root], each, table.columns)[0]
        residuals = (fitted - table.observed) / (1.0 if table.sigma is None else table.sigma)
        return residuals[used], self._count(used)

    def _count(self, marked: Bools) -> Ints:
        if self.edges is None:
            return np.asarray(np.count_nonzero(marked, axis=1))
        return np.diff(np.append(0, np.cumsum(marked))[self.edges])


def numbers(which: Selection) -> Ints:
    """A slice must give both its ends."""
    return np.arange(which.start, which.stop) if isinstance(which, slice) else which


def table_at(table: Table, rows: Ints) -> Table:
    """Some rows of a table that is no matrix."""
    if len(rows) == len(table.observed) and (rows[1:] > rows[:-1]).all():
        return table
    return _mapped(table, lambda array: array[rows] if array.ndim else array)


def _mapped(table: Table, change: Callable[[Floats], Floats]) -> Table:
    return Table(
        {name: change(column) for name, column in table.columns.items()},
        change(table.observed),
        table.complete,
        None if table.sigma is None else change(table.sigma),
        {name: change(errors) for name, errors in table.sigma_x.items()},
    )
