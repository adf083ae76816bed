"""Steps along the negative gradient, for any rule that gives their size."""

import math
from collections.abc import Callable

from lsq_core.arrays import EPSILON, Floats
from lsq_core.solvers.linear.algebra.norms import norm
from lsq_core.solvers.linear.objective import Objective
from lsq_core.solvers.linear.running.settling import Steps, stalled

MOST_STEPS = 1_000_000
NOISE = EPSILON / 4


def descend(objective: Objective, x0: Floats, step_size: Callable[[Floats], float]) -> Steps:
    point, size, length = objective.at(x0), math.nan, math.nan
    while True:
        error = objective.backward_error(point, recurred=False)
        yield objective.iterate(point, length, step_size=size), error
        size = step_size(point.gradient)
        x = point.x - size * point.gradient
        if (length := norm(x - point.x)) == 0:
            return stalled(error)
        point = objective.at(x)
