"""What the iterations need of a function with a constant Hessian, least squares or quadratic."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from lsq_core.arrays import Floats, Sparse
from lsq_core.linalg.entries import sum_of_squares
from lsq_core.problem.linear import Box
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.iterate import Iterate
from lsq_core.solvers.linear.algebra.norms import largest_eigenvalue, norm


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
    # Errors are relative to the solution, or to this where the solution is zero.
    yardstick: Floats | None = field(default=None, kw_only=True)

    @property
    def unknowns(self) -> int:
        return int(self.A.shape[1])

    def at(self, x: Floats) -> Point:
        if not np.count_nonzero(x):
            return Point(x, -self.b, -self.moment)
        residual = self.A @ x - self.b
        return Point(x, residual, self.gradient(x, residual))

    def starting_at(self, x0: Floats) -> Self:
        if not x0.any() or (pulled := self.moment.any(axis=0)).all():
            return self
        return replace(self, yardstick=np.where(pulled, 0.0, x0))

    def magnitudes(self, x: Floats) -> Floats:
        """What an error in each entry is relative to."""
        return np.abs(x) if self.yardstick is None else np.hypot(x, self.yardstick)

    def sides(self) -> Iterator[Self]:
        """The problem of each right-hand side."""
        yield self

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
    def yardstick_size(self) -> float:
        return 0.0 if self.yardstick is None else norm(self.scale * self.yardstick)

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

    def value(self, point: Point, rss: float) -> float | None:
        """What is minimised, where that is no sum of squares."""
        return None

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
