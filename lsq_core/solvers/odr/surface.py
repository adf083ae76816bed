"""A model compiled for orthogonal distances, and the table of points that it reads.

The table has a column a point. Its rows are the model's variables, the errors of those that move,
the response, and the response's error, which is zero for an implicit model. The shifts u are apart.
"""

from collections.abc import Hashable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.symbol import Symbol
from lsq_core.kernels.program import Program
from lsq_core.models.model import Model
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.problem import Problem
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
    jacobian: Floats  # and by the free parameters


class Surface:
    def __init__(self, model: Model, moving: list[str], free: list[str], per_point: bool) -> None:
        """With `per_point`, the parameters are the first rows of the table."""
        self.moving, self.free = moving, free
        assert model.expression is not None
        graph, self.is_flat = model.expression.graph, model.is_affine(moving)
        geometry = Geometry(model, moving, free)
        scalars, rows = ((), model.parameters) if per_point else (model.parameters, ())
        columns = [*geometry.shift_names, *rows, *model.variables, *geometry.error_names]

        def compiled(*roots: Symbol) -> Program:
            return Program(graph, [root.node for root in roots], scalars, columns)

        self.step = compiled(*geometry.step())
        self.foot = compiled(*geometry.foot(self.is_flat))
        self._smooth = compiled(geometry.is_smooth())
        self._tangent = compiled(
            geometry.gap,
            geometry.gap_at_data,
            geometry.rounding,
            *geometry.normal,
            *geometry.jacobian,
        )
        self._hessian = compiled(*(entry for row in geometry.hessian for entry in row))

    def table(self, block: ResidualBlock) -> Floats:
        model = block.model
        errors, sigma = block.deviations_of_x, block.deviations
        if sigma is None:
            sigma = np.full(len(block), 0.0 if model.implicit else 1.0)
        sigma_x = [errors[name] for name in self.moving]
        if model.implicit and (pinned := ~np.any(sigma_x, axis=0)).any():
            raise LsqError(
                ErrorCode.INVALID_WEIGHTS,
                f"Every variable is exact in {rows_text(block.row[pinned].tolist())}, which "
                "therefore cannot move onto an implicit model. Give one of them an error.",
                "sigma_x",
            )
        return np.array([*block.inputs.values(), *sigma_x, block.observed, sigma])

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
_SURFACES: WeakKeyDictionary[Model, dict[Hashable, Surface]] = WeakKeyDictionary()


def surface_of(problem: Problem, per_point: bool = False) -> Surface:
    block, free = problem.blocks[0], problem.parameters.free_names
    moving = [name for name in block.inputs if name in block.deviations_of_x]
    known, key = _SURFACES.setdefault(block.model, {}), (*moving, "", *free, per_point)
    if key not in known:
        known[key] = Surface(block.model, moving, free, per_point)
    return known[key]


def dot(first: Floats, second: Floats) -> Floats:
    """Of the two vectors at each point."""
    products: Floats = np.einsum("ij,ij->j", first, second)
    return products
