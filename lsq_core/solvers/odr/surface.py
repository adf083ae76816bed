"""A model compiled for orthogonal distances, and the table of points that it reads.

The table has a column a point. Its rows are the model's variables, the errors of those that move,
the response, and the response's error, which is zero for an implicit model. The shifts u are apart.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.formula.graph import Graph
from lsq_core.formula.linearity import is_affine
from lsq_core.formula.symbol import Symbol
from lsq_core.kernels.program import Program
from lsq_core.problem.problem import FitProblem, Model
from lsq_core.solvers.odr.geometry import Geometry
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import rows_text


class Tangent(NamedTuple):
    """The model to first order at each point's shifted place."""

    gap: Floats
    gap_at_data: Floats  # the tangent's, at u = 0
    rounding: Floats  # of the gap
    normal: Floats  # the gap's derivatives by u
    slopes: Floats  # and by the free parameters


class Surface:
    def __init__(self, model: Model, moving: list[str], free: Ints, per_point: bool) -> None:
        """With `per_point`, the parameters are the first rows of the table."""
        self.moving, self.free = moving, free
        self.is_flat = is_affine(model.graph, model.root, moving)
        geometry = Geometry(model, moving, free.tolist())
        scalars, rows = ((), model.parameters) if per_point else (model.parameters, ())
        columns = [*geometry.shift_names, *rows, *model.variables, *geometry.error_names]

        def compiled(*roots: Symbol) -> Program:
            return Program(model.graph, [root.node for root in roots], scalars, columns)

        self.step = compiled(*geometry.step())
        self.foot = compiled(*geometry.foot(self.is_flat))
        self._smooth = compiled(geometry.is_smooth())
        self._tangent = compiled(
            geometry.gap,
            geometry.gap_at_data,
            geometry.rounding,
            *geometry.normal,
            *geometry.slopes,
        )
        self._hessian = compiled(*(entry for row in geometry.hessian for entry in row))

    def table(self, problem: FitProblem) -> Floats:
        model, points = problem.model, problem.points
        errors, sigma = points.deviations_of_x, points.deviations
        if sigma is None:
            sigma = np.full(len(points), 0.0 if model.implicit else 1.0)
        sigma_x = [errors[name] for name in self.moving]
        if model.implicit and (pinned := ~np.any(sigma_x, axis=0)).any():
            raise LsqError(
                ErrorCode.INVALID_WEIGHTS,
                f"Every variable is exact in {rows_text(points.row[pinned].tolist())}, which "
                "therefore cannot move onto an implicit model. Give one of them an error.",
                "sigma_x",
            )
        return np.array([*points.columns.values(), *sigma_x, points.observed, sigma])

    def tables(self, problem: FitProblem, columns: dict[str, Floats], observed: Floats) -> Floats:
        """Rows × data sets × points, with a row of `columns` and `observed` for each data set."""
        tables = np.repeat(self.table(problem)[:, None], len(observed), axis=1)
        for name, column in columns.items():
            tables[problem.model.variables.index(name)] = column
        tables[-2] = observed
        return tables

    def sigma_x(self, table: Floats) -> Floats:
        return table[-2 - len(self.moving) : -2]

    def is_smooth(self, values: Floats, table: Floats, u: Floats) -> Floats:
        """1 or 0, or NaN where the model is undefined."""
        flags: Floats = self._smooth.evaluate(values, [*u, *table])[0]
        return flags

    def tangent(self, values: Floats, table: Floats, u: Floats) -> Tangent:
        rows, end = self._tangent.evaluate(values, [*u, *table]), 3 + len(self.moving)
        return Tangent(rows[0], rows[1], rows[2], rows[3:end], rows[end:])

    def hessian(self, values: Floats, table: Floats, u: Floats) -> Floats:
        """By u: variables × variables × points, with zeros where it is undefined."""
        rows = self._hessian.evaluate(values, [*u, *table])
        return np.where(np.isfinite(rows), rows, 0.0).reshape(len(self.moving), -1, rows.shape[1])


# Searches and intervals solve one model many times.
_SURFACES: WeakKeyDictionary[Graph, dict[Hashable, Surface]] = WeakKeyDictionary()


def surface_of(problem: FitProblem, per_point: bool = False) -> Surface:
    model, points, free = problem.model, problem.points, problem.parameters.free
    moving = [name for name in model.variables if name in points.deviations_of_x]
    known = _SURFACES.setdefault(model.graph, {})
    key = (model.root, tuple(moving), free.tobytes(), per_point)
    if key not in known:
        known[key] = Surface(model, moving, free, per_point)
    return known[key]


def with_unit_errors(problem: FitProblem) -> FitProblem:
    """Where no variable is given an error, each has an error of one."""
    points = problem.points
    if points.deviations_of_x:
        return problem
    sigma_x = dict.fromkeys(problem.model.variables, np.ones(len(points)))
    return replace(problem, points=replace(points, sigma_x=sigma_x))


def dot(first: Floats, second: Floats) -> Floats:
    """Of the two vectors at each point."""
    products: Floats = np.einsum("ij,ij->j", first, second)
    return products
