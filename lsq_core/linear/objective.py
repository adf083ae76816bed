"""What the iterations need of a function with a constant Hessian, least squares or quadratic."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lsq_core.arrays import EPSILON, Floats, Sparse
from lsq_core.control import Control
from lsq_core.iteration.iterate import Iterate
from lsq_core.linear import doubled
from lsq_core.linear.norms import column_norms, largest_eigenvalue, norm, positive
from lsq_core.linear.operands import sum_of_squares
from lsq_core.linear.problem import not_positive_definite
from lsq_core.linear.rows import doubled_pass


@dataclass(frozen=True, slots=True)
class Point:
    x: Floats
    residual: Floats  # Ax − b
    gradient: Floats


@dataclass(frozen=True)
class Objective(ABC):
    A: Floats | Sparse
    b: Floats

    @property
    def unknowns(self) -> int:
        return int(self.A.shape[1])

    def at(self, x: Floats) -> Point:
        residual = self.A @ x - self.b if x.any() else -self.b
        return Point(x, residual, self.gradient(x, residual))

    def iterate(self, point: Point, step_norm: float = math.nan, **columns: float) -> Iterate:
        rss = sum_of_squares(point.residual)
        objective = self.value(point, rss)
        return Iterate(point.x, rss, norm(point.gradient), step_norm, objective, True, {**columns})

    @cached_property
    def lipschitz(self) -> float:
        """The largest eigenvalue of the Hessian."""
        return largest_eigenvalue(lambda v: self.hessian_times(v, self.A @ v), self.unknowns)

    @cached_property
    def side_norm(self) -> float:
        return norm(self.b)

    @property
    @abstractmethod
    def scale(self) -> Floats:
        """The square root of the Hessian's diagonal. Times x, it is free of the units of x."""

    @property
    @abstractmethod
    def negligible_size(self) -> Floats:
        """For each side, the ‖scale·x‖ that rounding b could produce out of nothing."""

    @abstractmethod
    def gradient(self, x: Floats, residual: Floats) -> Floats: ...

    @abstractmethod
    def hessian_times(self, direction: Floats, image: Floats) -> Floats:
        """`image` is A times the direction, here and below."""

    @abstractmethod
    def curvature(self, direction: Floats, image: Floats) -> float:
        """dᵀHd."""

    @abstractmethod
    def value(self, point: Point, rss: float) -> float | None:
        """What is minimised, where that is not rss."""

    @abstractmethod
    def backward_error(self, point: Point, *, recurred: bool) -> float:
        """The gradient relative to the terms that cancel in it: about eps when only noise is left.

        A residual that is `recurred`, not computed from x, is free of the rounding in Ax − b.
        """

    @abstractmethod
    def precisely_at(self, x: Floats, control: Control) -> Point:
        """Evaluated in doubled precision, at an x given as a head and a tail."""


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
    rounded: bool = False  # A and b were computed from the caller's, and carry rounding errors

    def side(self, index: int) -> Self:
        """The problem of one right-hand side among several."""
        rows = self.unweighted and replace(self.unweighted, b=self.unweighted.b[:, index])
        return replace(self, b=np.ascontiguousarray(self.b[:, index]), unweighted=rows)

    @cached_property
    def scale(self) -> Floats:
        return positive(np.hypot(column_norms(self.A), math.sqrt(self.ridge)))

    @cached_property
    def negligible_size(self) -> Floats:
        return 4 * EPSILON * column_norms(self.b.reshape(len(self.b), -1))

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

    def precisely_at(self, x: Floats, control: Control) -> Point:
        if (rows := self.unweighted) is None:
            residual, gradient = doubled_pass(self.A, self.b, None, x, control)
        else:
            residual, gradient = doubled_pass(rows.A, rows.b, rows.factors, x, control)
        return Point(x[0], residual, doubled.plus(gradient, x, self.ridge)[0])


@dataclass(frozen=True)
class Quadratic(Objective):
    """f = ½xᵀAx − bᵀx + c, whose residual is its gradient."""

    c: float = 0.0

    @cached_property
    def scale(self) -> Floats:
        return np.sqrt(self.A.diagonal(), dtype=np.float64)

    @property
    def negligible_size(self) -> Floats:
        return np.zeros(1)

    def gradient(self, x: Floats, residual: Floats) -> Floats:
        return residual

    def hessian_times(self, direction: Floats, image: Floats) -> Floats:
        return image

    def curvature(self, direction: Floats, image: Floats) -> float:
        curvature = float(direction @ image)
        if curvature <= 0 and (length := norm(direction)):
            # The product may only have underflowed.
            if (along := float(direction / length @ (self.A @ (direction / length)))) <= 0:
                raise not_positive_definite(f"a unit direction d has dᵀAd = {along:.3g}")
        return curvature

    def value(self, point: Point, rss: float) -> float:
        return float(point.x @ (point.residual - self.b)) / 2 + self.c

    def backward_error(self, point: Point, *, recurred: bool) -> float:
        slope = norm(point.gradient / self.scale)
        terms = norm(self.b / self.scale) + norm(self.scale * point.x)
        return slope / terms if terms else 0.0

    def precisely_at(self, x: Floats, control: Control) -> Point:
        residual, _ = doubled_pass(self.A, self.b, None, x, control)
        return Point(x[0], residual, residual)
