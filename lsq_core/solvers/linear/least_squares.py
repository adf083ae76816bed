"""The objective of a linear least-squares problem."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lsq_core.arrays import EPSILON, Bools, Floats, Sparse
from lsq_core.linalg.entries import sum_of_squares
from lsq_core.runtime.control import Control
from lsq_core.solvers.linear.algebra import doubled
from lsq_core.solvers.linear.algebra.norms import column_norms, norm, positive
from lsq_core.solvers.linear.algebra.rows import doubled_pass
from lsq_core.solvers.linear.objective import Objective, Point

_ROUNDING_OF_AN_ITERATION = 100 * EPSILON


@dataclass(frozen=True)
class Unweighted:
    """The rows before they were weighted, so that refinement escapes that product's rounding."""

    A: Floats | Sparse
    b: Floats
    factors: Floats


@dataclass(frozen=True)
class LeastSquares(Objective):
    """f = ½‖Ax − b‖² + ½·ridge·‖x‖². Results report 2f."""

    ridge: float = 0.0
    unweighted: Unweighted | None = None
    rounding: float = 0.0  # the error, in eps, of an A and a b that were computed from the caller's

    def sides(self) -> Iterator[Self]:
        if self.b.ndim == 1:
            yield self
            return
        rows, yardstick = self.unweighted, self.yardstick
        for at, b in enumerate(self.b.T):
            yield self.with_side(
                b.copy(),
                rows and replace(rows, b=rows.b[:, at]),
                None if yardstick is None else yardstick[:, at],
            )

    def with_side(
        self, b: Floats, unweighted: Unweighted | None = None, yardstick: Floats | None = None
    ) -> Self:
        """Shares what is known about A."""
        other = replace(self, b=b, unweighted=unweighted, yardstick=yardstick)
        other.__dict__["_norms"] = self._norms
        return other

    @cached_property
    def _norms(self) -> Floats:
        return column_norms(self.A)

    @property
    def empty_columns(self) -> Bools:
        empty: Bools = self._norms == 0
        return empty

    @cached_property
    def scale(self) -> Floats:
        return positive(np.hypot(self._norms, math.sqrt(self.ridge)))

    @cached_property
    def side_norm(self) -> float:
        return norm(self.b) + self.yardstick_size

    @cached_property
    def negligible_size(self) -> Floats:
        return 4 * EPSILON * column_norms(self.b.reshape(len(self.b), -1))

    @property
    def noise(self) -> float:
        """Just above what a QR factorisation leaves in place of a zero singular value."""
        short, long = sorted(self.A.shape)
        return EPSILON * (8 + max(float(short), 2 * math.sqrt(long)))

    @cached_property
    def transposed(self) -> Floats | Sparse:
        return self.A.T

    def gradient(self, x: Floats, residual: Floats) -> Floats:
        gradient: Floats = self.transposed @ residual
        return gradient + self.ridge * x if self.ridge else gradient

    def hessian_times(self, direction: Floats, image: Floats) -> Floats:
        return self.gradient(direction, image)

    def curvature(self, direction: Floats, image: Floats) -> float:
        return float(image @ image) + self.penalty(direction)

    def penalty(self, x: Floats) -> float:
        return self.ridge * sum_of_squares(x) if self.ridge else 0.0

    def value(self, point: Point, rss: float) -> float | None:
        return rss + self.penalty(point.x) if self.ridge else None

    def backward_error(self, point: Point, *, recurred: bool) -> float:
        slope = norm(point.gradient / self.scale) / math.sqrt(self.unknowns)
        misfit = math.hypot(norm(point.residual), math.sqrt(self.penalty(point.x)))
        terms = self.side_norm + norm(self.scale * point.x)
        if not (slope and misfit and terms):
            return 0.0
        return min(slope / misfit, misfit / terms) if recurred else slope / terms

    def condition_from(self, curvature: float) -> float:
        return 1 / math.sqrt(curvature)

    def distance_bound(self, point: Point, curvature: float) -> float:
        slope, misfit = norm(point.gradient / self.scale), norm(point.residual)
        # The gradient that rounding x leaves says little about the weak directions.
        rounding = _ROUNDING_OF_AN_ITERATION * norm(self.scale * point.x)
        weak = max(slope - rounding, EPSILON * misfit)
        bound = weak / curvature + min(slope, rounding) / math.sqrt(curvature)
        return bound if self.ridge else min(bound, misfit / math.sqrt(curvature))

    def precisely_at(self, x: Floats, control: Control) -> Point:
        if (rows := self.unweighted) is None:
            residual, gradient = doubled_pass(self.A, self.b, None, x, control)
        else:
            residual, gradient = doubled_pass(rows.A, rows.b, rows.factors, x, control)
        return Point(x[0], residual, doubled.plus(gradient, x, self.ridge)[0])
