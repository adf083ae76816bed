"""The objective of a quadratic problem."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.linear import not_positive_definite
from lsq_core.runtime.control import Control
from lsq_core.solvers.linear.algebra.norms import norm
from lsq_core.solvers.linear.algebra.rows import doubled_pass
from lsq_core.solvers.linear.objective import Objective, Point


@dataclass(frozen=True)
class Quadratic(Objective):
    """f = ½xᵀAx − bᵀx + c, whose residual is its gradient."""

    c: float = 0.0

    @cached_property
    def scale(self) -> Floats:
        return np.sqrt(self.A.diagonal(), dtype=np.float64)

    @cached_property
    def _side_norm(self) -> float:
        return norm(self.b / self.scale) + self.yardstick_size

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
        terms = self._side_norm + norm(self.scale * point.x)
        return slope / terms if terms else 0.0

    def condition_from(self, curvature: float) -> float:
        return 1 / curvature

    def distance_bound(self, point: Point, curvature: float) -> float:
        return norm(point.gradient / self.scale) / curvature

    def precisely_at(self, x: Floats, control: Control) -> Point:
        residual, _ = doubled_pass(self.A, self.b, None, x, control)
        return Point(x[0], residual, residual)
