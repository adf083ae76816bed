"""Estimates the scale of a robust loss, by turns with the fit that gives the residuals.

Huber and Ronchetti, Robust Statistics, chapter 7. It serves one fit or a global fit; the many-fits
kernel estimates the same scale as it iterates.
"""

from collections.abc import Callable

from lsq_core.arrays import Floats
from lsq_core.problem.losses import Huber, RobustLoss
from lsq_core.solvers.tolerances import SAME_SCALE
from lsq_core.spec.options import Options

PILOT = Options(max_iter=200, ftol=1e-10)  # for a solve that only prepares another
MOST_ROUNDS = 25


def settle_scale(
    loss: RobustLoss,
    start: Floats,
    scale_at: Callable[[RobustLoss, Floats], float],
    refit: Callable[[RobustLoss, Floats], Floats],
) -> tuple[Floats, RobustLoss]:
    """The values, and the loss with its scale. Each function takes a loss and some values."""
    values = start
    for stage in [loss] if loss.is_convex else [Huber(), loss]:
        scale = scale_at(stage, values)
        for _ in range(MOST_ROUNDS):
            values = refit(type(stage)(scale), values)
            before, scale = scale, scale_at(stage, values)
            if not abs(scale - before) >= SAME_SCALE * before:
                break
    return values, type(loss)(scale)
