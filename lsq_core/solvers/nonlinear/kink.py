"""Where `abs`, `min`, `max` or `where` creases the objective, every step across the crease fails.

A broken line whose corner falls on a data point is the common case. The shortest mix of the
gradients on the two sides leads along the crease, and at a minimum on it that mix is zero.
"""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.linalg.linearization import norm
from lsq_core.solvers.iteration.iterate import Stop
from lsq_core.solvers.nonlinear.box import Box
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.solvers.nonlinear.system import System
from lsq_core.spec.codes import StopReason

_ACROSS = 1e-8  # of ‖r‖: how far to look for the other side
_NEAR = 1e-4  # of the size of each parameter
_LEVEL = 1e-6  # of ‖r‖
_SHARES = 0.5 ** np.arange(12)
_MINIMUM = Stop(
    StopReason.NO_PROGRESS,
    True,
    "The minimum lies on a kink of the model: the objective rises on both sides, and along it.",
)


def follow_kink(
    system: System, point: Point, sizes: Floats, box: Box, rcond: float
) -> Point | Stop | None:
    """A lower point along the crease, or the verdict that this is the lowest. None elsewhere."""
    free = box.free(point)
    chosen = slice(None) if free is None else free
    values, directions, null, _ = point.qr.restricted(free).spectrum(rcond)
    if len(null):
        return None
    basis = np.zeros((len(values), len(point.x)))  # in which JᵀJ is the identity
    basis[:, chosen] = directions / values[:, None]
    here = basis @ point.gradient
    steepest = np.zeros(len(point.x))
    steepest[chosen] = (point.gradient / point.linearization.units**2)[chosen]
    for uphill in (here @ basis, steepest):
        other = _just_beyond(system, point, box, -uphill)
        # Where the model levels off, a slight change of the residuals is a long way.
        if other is None or (np.abs(other.x - point.x) > _NEAR * sizes)[sizes > 0].any():
            continue
        jump = basis @ other.gradient - here
        if not jump.dot(here) < 0:
            continue
        mix = here + min(-here.dot(jump) / jump.dot(jump), 1.0) * jump
        if norm(mix) <= _LEVEL * point.residual_norm:
            return _MINIMUM
        for share in _SHARES:
            trial = system.point(box.clipped(point.x - share * mix @ basis))
            if trial.finite and point.objective - trial.objective > share * mix.dot(mix) / 4:
                return trial
    return None


def _just_beyond(system: System, point: Point, box: Box, direction: Floats) -> Point | None:
    """None where the objective jumps instead of bending."""
    unit = direction / norm(direction * point.column_norms)
    distance = _ACROSS * point.residual_norm + 4 * point.rounding_error
    other = system.point(box.clipped(point.x + distance * unit))
    bound = (np.abs(point.gradient) + np.abs(other.gradient)).dot(np.abs(other.x - point.x))
    continuous = abs(other.objective - point.objective) <= 2 * bound + point.objective_error
    return other if other.finite and continuous else None
