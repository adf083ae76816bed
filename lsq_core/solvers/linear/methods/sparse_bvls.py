"""`bvls` for a sparse matrix too large to factor: an active set that needs only products with A.

After Moré and Toraldo (1991). A step is a projected search along the scaled gradient, which
changes many bounds at once, and then one along a conjugate-gradient solution for the free unknowns.
"""

import math
from itertools import islice

import numpy as np

from lsq_core.arrays import EPSILON, Bools, Floats
from lsq_core.problem.linear import Box
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.iterate import Iterates
from lsq_core.solvers.linear.algebra.norms import norm
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods.cg import conjugate_steps
from lsq_core.solvers.linear.objective import Point
from lsq_core.solvers.linear.running.settling import Steps, stalled, until_settled

_FIRST_FORCING = 0.1
_SUFFICIENT_DECREASE = 1e-2
_MOST_HALVINGS = 60


def sparse_bvls(system: LeastSquares, x0: Floats, box: Box, control: Control) -> Iterates:
    return until_settled(_steps(system, x0, box, control), EPSILON)


def _steps(system: LeastSquares, x0: Floats, box: Box, control: Control) -> Steps:
    point, length, forcing = system.at(x0), math.nan, _FIRST_FORCING
    while True:
        seen, held = point.within(box), box.touches(point.x)
        error = system.backward_error(seen, recurred=False)
        yield system.iterate(seen, length, active_bounds=int(held.sum())), error

        descent = -seen.gradient / system.scale**2
        size = np.divide(-(descent @ seen.gradient), system.curvature(descent, system.A @ descent))
        middle = _searched(system, box, point, size * descent)
        goal = _minimum_over(~box.touches(middle.x), system, middle, forcing, control)
        following = _searched(system, box, middle, goal - middle.x)
        if (length := norm(following.x - point.x)) == 0:
            return stalled(error)
        # An exact minimum is worth its cost only once the same bounds hold.
        steady = np.array_equal(held, box.touches(following.x))
        forcing = max(forcing**2, EPSILON) if steady else _FIRST_FORCING
        point = following


def _minimum_over(
    free: Bools, system: LeastSquares, start: Point, forcing: float, control: Control
) -> Floats:
    """Ends when the gradient of the free unknowns has fallen by the factor `forcing`."""
    weights, point = free / system.scale, start
    noise = EPSILON * (system.side_norm + norm(system.scale * start.x))
    goal = max(forcing * norm(weights * start.gradient), noise / 4)
    steps = islice(conjugate_steps(system, start, weights**2), 100 + 10 * int(free.sum()))
    while norm(weights * point.gradient) > goal and not control.interruption():
        if (step := next(steps, None)) is None:
            break
        point = step[0]
    return point.x


def _searched(system: LeastSquares, box: Box, point: Point, direction: Floats) -> Point:
    """The first of the points at 1, ½, ¼, … of the direction that, clipped, gains enough."""
    for halvings in range(_MOST_HALVINGS):
        x = box.clipped(point.x + direction / 2**halvings)
        step = x - point.x
        slope = float(step @ point.gradient)
        if slope + system.curvature(step, system.A @ step) / 2 <= _SUFFICIENT_DECREASE * slope:
            return system.at(x)
    return point
