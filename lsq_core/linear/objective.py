"""What the iterations need of a function with a constant Hessian, least squares or quadratic."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lsq_core.arrays import EPSILON, Bools, Floats, Sparse
from lsq_core.control import Control
from lsq_core.iteration.iterate import Iterate
from lsq_core.linear import doubled
from lsq_core.linear.norms import column_norms, largest_eigenvalue, norm, positive
from lsq_core.linear.operands import sum_of_squares
from lsq_core.linear.problem import Box, not_positive_definite
from lsq_core.linear.rows import doubled_pass

_ROUNDING_OF_AN_ITERATION = 100 * EPSILON


@dataclass(frozen=True, slots=True)
class Point:
    x: Floats
    residual: Floats  # Ax − b
    gradient: Floats

    def within(self, box: Box | None) -> "Point":
        """Without the parts of the gradient that push x against a bound."""
        if box is None:
            return self
        blocked = np.where(self.gradient.T > 0, box.lower >= self.x.T, box.upper <= self.x.T)
        return Point(self.x, self.residual, np.where(blocked.T, 0.0, self.gradient))


@dataclass(frozen=True)
class Objective(ABC):
    A: Floats | Sparse
    b: Floats

    @property
    def unknowns(self) -> int:
        return int(self.A.shape[1])

    def at(self, x: Floats) -> Point:
        if not x.any():
            return Point(x, -self.b, -self.moment)
        residual = self.A @ x - self.b
        return Point(x, residual, self.gradient(x, residual))

    def sides(self) -> list[Self]:
        """The problem of each right-hand side."""
        return [self]

    @cached_property
    def moment(self) -> Floats:
        """The negative gradient at zero."""
        return self.gradient(np.zeros((self.unknowns, *self.b.shape[1:])), self.b)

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
    def condition_from(self, curvature: float) -> float:
        """About the scaled condition number, given the least curvature in terms of scale·x."""

    @abstractmethod
    def distance_bound(self, point: Point, curvature: float) -> float:
        """About how far scale·x can be from the solution, given that least curvature."""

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
    rounding: float = 0.0  # the error, in eps, of an A and a b that were computed from the caller's

    def sides(self) -> list[Self]:
        if self.b.ndim == 1:
            return [self]
        rows = self.unweighted
        return [
            self.with_side(b.copy(), rows and replace(rows, b=rows.b[:, at]))
            for at, b in enumerate(self.b.T)
        ]

    def with_side(self, b: Floats, unweighted: Unweighted | None = None) -> Self:
        """Shares what is known about A."""
        other = replace(self, b=b, unweighted=unweighted)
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
            along = float(direction / length @ (self.A @ (direction / length)))
            if along <= 0:
                raise not_positive_definite(f"a unit direction d has dᵀAd = {along:.3g}")
        return curvature

    def value(self, point: Point, rss: float) -> float:
        return float(point.x @ (point.residual - self.b)) / 2 + self.c

    def backward_error(self, point: Point, *, recurred: bool) -> float:
        slope = norm(point.gradient / self.scale)
        terms = norm(self.b / self.scale) + norm(self.scale * point.x)
        return slope / terms if terms else 0.0

    def condition_from(self, curvature: float) -> float:
        return 1 / curvature

    def distance_bound(self, point: Point, curvature: float) -> float:
        return norm(point.gradient / self.scale) / curvature

    def precisely_at(self, x: Floats, control: Control) -> Point:
        residual, _ = doubled_pass(self.A, self.b, None, x, control)
        return Point(x[0], residual, residual)
