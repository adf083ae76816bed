"""The points' distances from the model, as a least-squares problem in its parameters alone."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.control import Control
from lsq_core.fitting.problem import FitProblem
from lsq_core.nonlinear.quadratic import Point
from lsq_core.nonlinear.systems.system import System, spans
from lsq_core.nonlinear.triangle import merged, sum_of_products, triangle_of
from lsq_core.odr.cloud import Cloud, surface_of
from lsq_core.odr.correlated import CorrelatedFeet
from lsq_core.odr.feet import Feet, nearest_feet
from lsq_core.threads import map_ranges

_POINTS_IN_A_BLOCK = 8192


class DistanceSystem(System):
    """Each search for the feet starts from those of the best parameters so far."""

    def __init__(self, problem: FitProblem, values: Floats, control: Control) -> None:
        """`values` holds the fixed parameters."""
        points, self._values, self._control = problem.points, values, control
        self._surface = surface = surface_of(problem)
        cloud = Cloud.of(problem, surface)
        self._finders: list[Callable[[Floats, Floats], Feet]]
        if points.covariance is not None or points.covariance_x:
            self._finders = [CorrelatedFeet(problem, surface, cloud, control).find]
            blocks = [cloud]
        else:
            blocks = [cloud.take(span) for span in spans(len(cloud), _POINTS_IN_A_BLOCK)]
            self._finders = [partial(nearest_feet, surface, block) for block in blocks]
        self._sigma_x = [block.sigma_x for block in blocks]
        self._shifts = [np.zeros_like(each) for each in self._sigma_x]
        self._lowest = math.inf

    def point(self, x: Floats) -> Point:
        point, shifts = self._evaluate(x)
        if point.finite and point.objective <= self._lowest:
            self._lowest, self._shifts = point.objective, shifts
        return point

    def delta(self, x: Floats) -> dict[str, Floats]:
        """The correction of each variable that has errors."""
        shifts = zip(self._evaluate(x)[1], self._sigma_x, strict=True)
        rows = np.hstack([u * sigma_x for u, sigma_x in shifts])
        return dict(zip(self._surface.moving, rows + 0.0, strict=True))  # + 0.0: no negative zero

    def _evaluate(self, x: Floats) -> tuple[Point, list[Floats]]:
        values = self._values.copy()
        values[self._surface.free] = x

        def reduce(index: int, _: int) -> tuple[Floats, Floats, list[float]]:
            feet = self._finders[index](values, self._shifts[index])
            sums = [sum_of_products(each, each) for each in (feet.residuals, feet.sizes)]
            return feet.u, triangle_of(np.vstack([feet.slopes, feet.residuals])), sums

        parts = map_ranges(reduce, len(self._finders), 1, self._control)
        shifts, triangles, sums = (list(each) for each in zip(*parts, strict=True))
        rss, squared_magnitude = map(sum, zip(*sums, strict=True))
        return Point.reduced(x, merged(triangles), rss, rss, math.sqrt(squared_magnitude)), shifts
