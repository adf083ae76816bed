"""The points' distances from the model, as a least-squares problem in its parameters alone."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.linalg.triangle import merged, sum_of_products, triangle_of
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.runtime.threads import Watch, map_ranges
from lsq_core.solvers.nonlinear.block_system import BlockSystem
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.solvers.nonlinear.system import System
from lsq_core.solvers.odr.correlated import CorrelatedFeet
from lsq_core.solvers.odr.feet import Feet, nearest_feet
from lsq_core.solvers.odr.surface import surface_of

_POINTS_IN_A_SLAB = 16_384


class _Evaluation(NamedTuple):
    point: Point
    shifts: list[Floats]  # a slab each


class DistanceSystem(System):
    """Each search for the feet starts from those of the best parameters so far."""

    def __init__(self, problem: Problem, values: Floats, control: Control) -> None:
        """`values` holds the fixed parameters."""
        data, self._values, self._control = problem.blocks[0], values, control
        self._free, others = problem.parameters.free, replace(problem, blocks=problem.blocks[1:])
        self._others = BlockSystem(others, values, control) if others.blocks else None
        self._surface = surface = surface_of(problem)
        table = surface.table(data)
        self._finders: list[Callable[[Floats, Floats], Feet]]
        if data.covariance is not None or data.covariance_x:
            self._slabs = [table]
            self._finders = [CorrelatedFeet(data, surface, table, control).find]
        else:
            self._slabs = [
                table[:, first : first + _POINTS_IN_A_SLAB].copy()
                for first in range(0, len(data), _POINTS_IN_A_SLAB)
            ]
            self._finders = [partial(nearest_feet, surface, slab) for slab in self._slabs]
        self._unshifted = [np.zeros_like(surface.sigma_x(slab)) for slab in self._slabs]
        self._best: _Evaluation | None = None
        self._latest: _Evaluation | None = None

    def point(self, x: Floats) -> Point:
        return self._at(x).point

    def delta(self, x: Floats) -> dict[str, Floats]:
        """The correction of each variable that has errors."""
        pairs = zip(self._at(x).shifts, self._slabs, strict=True)
        rows = np.hstack([u * self._surface.sigma_x(slab) for u, slab in pairs])
        return dict(zip(self._surface.moving, rows + 0.0, strict=True))  # no negative zeros

    def _at(self, x: Floats) -> _Evaluation:
        for known in (self._latest, self._best):
            if known and (known.point.x == x).all():
                return known
        self._latest = found = self._evaluate(x)
        if found.point.finite and not (self._best and self._best.point.rss < found.point.rss):
            self._best = found
        return found

    def _evaluate(self, x: Floats) -> _Evaluation:
        starts = self._best.shifts if self._best else self._unshifted
        values = self._values.copy()
        values[self._free] = x

        # A wild trial can take long, so one that an interruption overtakes is left undefined.
        watch = Watch(self._control if self._best and not self._control.interruption() else None)

        def reduce(index: int, _: int) -> tuple[Floats, Floats, list[float]]:
            if watch.interruption():
                return starts[index], np.zeros((len(x) + 1, len(x) + 1)), [math.nan, math.nan]
            u, rows, sizes = self._finders[index](values, starts[index])
            sums = [sum_of_products(each, each) for each in (rows[-1], sizes)]
            return u, triangle_of(rows), sums

        parts = map_ranges(reduce, len(self._finders), 1, self._control)
        shifts, triangles, sums = (list(each) for each in zip(*parts, strict=True))
        if self._others is not None:
            other = self._others.point(x)
            triangles.append(other.qr.triangle)
            sums.append([other.rss, other.data_norm**2])
        rss, squared_data = map(sum, zip(*sums, strict=True))
        point = Point.from_triangle(x, merged(triangles), rss, rss, math.sqrt(squared_data))
        return _Evaluation(point, shifts)
