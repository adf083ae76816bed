"""A model against its data, a block of points at a time, so that J is never held whole."""

import math

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.kernels.program import Program
from lsq_core.linalg.triangle import merged, triangle_of
from lsq_core.problem.problem import FitProblem
from lsq_core.runtime.control import Control
from lsq_core.runtime.threads import map_ranges
from lsq_core.solvers.nonlinear.quadratic import Point
from lsq_core.solvers.nonlinear.systems.programs import (
    Expression,
    first_order,
    has_branches,
    rounding,
    second_order,
)
from lsq_core.solvers.nonlinear.systems.system import (
    Charged,
    RowSystem,
    block_rows,
    charge,
    root_weights,
    second_order_weights,
    spans,
    squared_error,
)


class FitSystem(RowSystem):
    def __init__(self, problem: FitProblem, values: Floats, control: Control) -> None:
        """`values` holds the fixed parameters."""
        model, points = problem.model, problem.points
        self.loss, self.has_objective = problem.loss, problem.loss is not None
        self._graph, self._points, self._control = model.graph, points, control
        self._values, self._free = values, problem.parameters.free
        unknowns = tuple(model.parameters[j] for j in self._free)
        self._expression = Expression(model.root, unknowns, model.parameters, model.variables)
        self._program = first_order(model.graph, self._expression)
        self._columns = [points.columns[name] for name in model.variables]
        self._observed = points.whiten(points.observed)
        self._count = len(points)
        correlated = points.covariance is not None
        self._block = self._count if correlated else block_rows(len(unknowns) + 1)

    def may_have_kinks(self) -> bool:
        return has_branches(self._graph, self._expression)

    def point(self, x: Floats) -> Point:
        def reduce(start: int, stop: int) -> tuple[Floats, tuple[float, ...]]:
            block, charged = self._charged(x, slice(start, stop))
            return triangle_of(block), charged[2:]

        if self._count <= self._block:
            triangle, (objective, rss, squared_magnitude) = reduce(0, self._count)
        else:
            parts = map_ranges(reduce, self._count, self._block, self._control)
            triangle = merged([triangle for triangle, _ in parts])
            objective, rss, squared_magnitude = np.sum([sums for _, sums in parts], axis=0).tolist()
        return Point.reduced(x, triangle, objective, rss, math.sqrt(squared_magnitude))

    def whole(self, x: Floats) -> Point:
        block, (residuals, _, objective, rss, squared_magnitude) = self._charged(x, slice(None))
        return Point(x, block[:-1].T, residuals, objective, rss, math.sqrt(squared_magnitude))

    def crossed(self, old: Floats, new: Floats) -> Floats:
        total = np.zeros(len(old))
        for span in spans(self._count, self._block):
            total += self._charged(old, span)[0][:-1] @ self._charged(new, span)[1].residuals
        return total

    def correction(self, point: Point) -> Floats:
        program, pairs = second_order(self._graph, self._expression)
        lower, outer = np.zeros(len(pairs)), np.zeros((len(point.x), len(point.x)))
        for span in spans(self._count, self._block):
            block = self._evaluate(self._program, point.x, span)
            pulls, extra = self._weights(block[-1], self._observed[span])
            if pairs:
                lower += self._evaluate(program, point.x, span) @ pulls
            if extra is not None:
                outer += (block[:-1] * extra) @ block[:-1].T
        for (i, j), entry in zip(pairs, lower, strict=True):
            outer[i, j] = outer[j, i] = outer[i, j] + entry
        return outer

    def rounding(self, point: Point) -> float:
        program, total = rounding(self._graph, self._expression), point.noise * point.noise
        for span in spans(self._count, self._block):
            fitted = self._evaluate(self._program, point.x, span)[-1]
            errors = self._evaluate(program, point.x, span)[0]
            total += squared_error(self.loss, errors, fitted, self._observed[span])
        return math.sqrt(total)

    def residuals(self, x: Floats) -> Floats:
        residuals = -self._observed
        for span in spans(self._count, self._block):
            residuals[span] += self._evaluate(self._program, x, span)[-1]
        return residuals

    def information(self, x: Floats) -> Floats:
        triangles = []
        for span in spans(self._count, self._block):
            block = self._evaluate(self._program, x, span)
            weights = root_weights(self.loss, block[-1], self._observed[span])
            triangles.append(triangle_of(block[:-1] * weights))
        return merged(triangles)

    def _charged(self, x: Floats, span: slice) -> tuple[Floats, Charged]:
        """Those rows of [J r], transposed."""
        block = self._evaluate(self._program, x, span)
        charged = self._charge(block[-1], self._observed[span])
        if charged.slopes is not None:
            block[:-1] *= charged.slopes
        return block, charged

    def _charge(self, fitted: Floats, observed: Floats) -> Charged:
        return charge(self.loss, fitted, observed)

    def _weights(self, fitted: Floats, observed: Floats) -> tuple[Floats, Floats | None]:
        return second_order_weights(self.loss, fitted, observed)

    def _evaluate(self, program: Program, x: Floats, span: slice) -> Floats:
        values = self._values.copy()
        values[self._free] = x
        block = program.evaluate(values, [column[span] for column in self._columns])
        if self._points.covariance is not None:
            return np.ascontiguousarray(self._points.covariance.whiten(block.T).T)
        if self._points.sigma is not None:
            block /= self._points.sigma[span]
        return block
