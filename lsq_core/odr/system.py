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
from lsq_core.odr.correlated import CorrelatedFeet
from lsq_core.odr.feet import Feet, nearest_feet
from lsq_core.odr.surface import surface_of
from lsq_core.threads import map_ranges

_POINTS_IN_A_BLOCK = 8192


class DistanceSystem(System):
    """Each search for the feet starts from those of the best parameters so far."""

    def __init__(self, problem: FitProblem, values: Floats, control: Control) -> None:
        """`values` holds the fixed parameters."""
        points, self._values, self._control = problem.points, values, control
        self._surface = surface = surface_of(problem)
        table = surface.table(problem)
        self._finders: list[Callable[[Floats, Floats], Feet]]
        if points.covariance is not None or points.covariance_x:
            self._blocks = [table]
            self._finders = [CorrelatedFeet(problem, surface, table, control).find]
        else:
            self._blocks = [table[:, span] for span in spans(len(points), _POINTS_IN_A_BLOCK)]
            self._finders = [partial(nearest_feet, surface, block) for block in self._blocks]
        self._shifts = [surface.shifts(block) for block in self._blocks]
        self._lowest = math.inf
        self._latest: tuple[Floats, list[Floats]] | None = None

    def point(self, x: Floats) -> Point:
        values = self._values.copy()
        values[self._surface.free] = x

        def reduce(index: int, _: int) -> tuple[Floats, Floats, list[float]]:
            u, rows, sizes = self._finders[index](values, self._shifts[index])
            sums = [sum_of_products(each, each) for each in (rows[-1], sizes)]
            return u, triangle_of(rows), sums

        parts = map_ranges(reduce, len(self._finders), 1, self._control)
        shifts, triangles, sums = (list(each) for each in zip(*parts, strict=True))
        rss, squared_magnitude = map(sum, zip(*sums, strict=True))
        point = Point.reduced(x, merged(triangles), rss, rss, math.sqrt(squared_magnitude))
        self._latest = x, shifts
        if point.finite and rss <= self._lowest:
            self._lowest, self._shifts = rss, shifts
        return point

    def delta(self, x: Floats) -> dict[str, Floats]:
        """The correction of each variable that has errors."""
        if self._latest is None or not np.array_equal(x, self._latest[0]):
            self.point(x)
        assert self._latest is not None
        pairs = zip(self._latest[1], self._blocks, strict=True)
        rows = np.hstack([u * self._surface.sigma_x(block) for u, block in pairs])
        return dict(zip(self._surface.moving, rows + 0.0, strict=True))  # no negative zeros
