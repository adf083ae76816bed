"""Conjugate gradients (Hestenes and Stiefel, 1952), for a quadratic or for least squares.

For least squares this is CGLS: it recurs the residual Ax − b and takes each gradient from it, so
that AᵀA is never formed and its condition number does not limit the accuracy.
"""

import math
from collections.abc import Iterator

import numpy as np

from lsq_core.arrays import EPSILON, Floats
from lsq_core.solvers.iteration.iterate import Iterates
from lsq_core.solvers.linear.algebra.norms import norm
from lsq_core.solvers.linear.objective import Objective, Point
from lsq_core.solvers.linear.running.settling import Steps, until_settled

_NOISE_OF_THE_LAST_STEP = 128 * EPSILON  # the one that would be exact, were there no rounding


def cg(objective: Objective, x0: Floats, *, jacobi: bool = False) -> Iterates:
    steps = _steps(objective, x0, objective.scale**-2 if jacobi else 1.0)
    return until_settled(steps, EPSILON, noise_of_a_leap=_NOISE_OF_THE_LAST_STEP)


def _steps(objective: Objective, x0: Floats, preconditioner: Floats | float) -> Steps:
    point, size, length = objective.at(x0), math.nan, math.nan
    steps = conjugate_steps(objective, point, preconditioner)
    while True:
        error = objective.backward_error(point, recurred=True)
        yield objective.iterate(point, length, step_size=size), error
        point, size, length = next(steps)


def conjugate_steps(
    objective: Objective, point: Point, preconditioner: Floats | float
) -> Iterator[tuple[Point, float, float]]:
    """Each next point, with the size and the length of the step to it."""
    direction, previous = np.zeros_like(point.x), np.float64(np.inf)
    while True:
        descent = -preconditioner * point.gradient
        squares = -np.float64(descent @ point.gradient)
        direction = descent + squares / previous * direction
        image = objective.A @ direction
        # −gᵀd equals `squares` until rounding takes over. After that, only it still descends.
        size = float(-(direction @ point.gradient) / objective.curvature(direction, image))
        x, residual = point.x + size * direction, point.residual + size * image
        point, previous = Point(x, residual, objective.gradient(x, residual)), squares
        yield point, size, abs(size) * norm(direction)
