"""The place of a jump, as in where(x < x0, …), has no derivative.

The objective is a staircase in it. It is at a minimum when the next stair on each side is higher.
"""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.solvers.nonlinear.box import Box
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.solvers.nonlinear.system import System

_DISTANCES = 10.0 ** np.arange(-12, 13)  # of the parameter's size
_BISECTIONS = 30
_CHANGED, _JUMPED = 1e3, 1e6  # of the objective's rounding


def is_on_best_step(system: System, point: Point, index: int, box: Box) -> bool:
    return all(_stair(system, point, index, box, way) is None for way in (-1, 1))


def lower_step(system: System, point: Point, box: Box) -> Point | None:
    """A neighbouring stair that is lower, in any parameter without a derivative."""
    for index in np.flatnonzero(point.column_norms == 0):
        for way in (-1, 1):
            x = _stair(system, point, int(index), box, way)
            if (
                x is not None
                and system.objective(x) < point.objective - _JUMPED * point.objective_error
            ):
                return system.point(x)
    return None


def _stair(system: System, point: Point, index: int, box: Box, way: int) -> Floats | None:
    """Where the objective first changes; None if it jumps upward, or if a bound comes first."""

    def moved(distance: float) -> Floats:
        x = point.x.copy()
        x[index] += way * distance
        return box.clipped(x)

    def rise(distance: float) -> float:
        return system.objective(moved(distance)) - point.objective

    def has_changed(distance: float) -> bool:
        return not abs(rise(distance)) <= _CHANGED * point.objective_error

    distances = _DISTANCES * (abs(point.x[index]) or 1.0)
    if (far := next(filter(has_changed, distances), None)) is None:
        is_bounded = np.isfinite((box.upper if way > 0 else box.lower)[index])
        return None if is_bounded else point.x
    near = 0.0
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        near, far = (near, middle) if has_changed(middle) else (middle, far)
    return None if rise(far) > _JUMPED * point.objective_error else moved(far)
