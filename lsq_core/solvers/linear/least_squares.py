"""The objective of a linear least-squares problem."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from lsq_core.arrays import EPSILON, Bools, Floats, Sparse
from lsq_core.linalg.entries import sum_of_squares
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.iterate import Iterate
from lsq_core.solvers.linear.algebra import doubled
from lsq_core.solvers.linear.algebra.norms import column_norms, norm, positive
from lsq_core.solvers.linear.algebra.rows import doubled_pass
from lsq_core.solvers.linear.objective import Objective, Point
from lsq_core.variables import dense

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
    penalised: int = 0  # the last rows, which are a ridge's operator and count in no rss

    def with_penalty(self, rows: Sparse) -> "LeastSquares":
        """Adds ‖rows·x‖²."""

        def stacked(A: Floats | Sparse, b: Floats) -> tuple[Floats | Sparse, Floats]:
            b = np.concatenate([b, np.zeros((rows.shape[0], *b.shape[1:]))])
            if sparse.issparse(A):
                return sparse.vstack([A, rows], "csr"), b
            return np.vstack([A, dense(rows, "ridge")]), b

        if (plain := self.unweighted) is not None:
            factors = np.append(plain.factors, np.ones(rows.shape[0]))
            plain = Unweighted(*stacked(plain.A, plain.b), factors)
        return LeastSquares(*stacked(self.A, self.b), 0.0, plain, self.rounding, rows.shape[0])

    @property
    def points(self) -> int:
        return len(self.b) - self.penalised

    @cached_property
    def penalty_rows(self) -> Sparse | None:
        """Of either kind of ridge."""
        if self.ridge:
            return math.sqrt(self.ridge) * sparse.eye_array(self.unknowns, format="csr")
        return sparse.csr_array(self.A[self.points :]) if self.penalised else None

    def iterate(self, point: Point, step_norm: float = math.nan, **columns: float) -> Iterate:
        return self.split(super().iterate(point, step_norm, **columns))

    def split(self, iterate: Iterate) -> Iterate:
        """One whose rss is of all the rows of A gets the true rss and objective."""
        if self.ridge:
            iterate.objective = iterate.rss + self.penalty(iterate.x)
        elif (rows := self.penalty_rows) is not None:
            iterate.objective = iterate.rss
            iterate.rss = max(iterate.rss - sum_of_squares(rows @ iterate.x), 0.0)
        return iterate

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
