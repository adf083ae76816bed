"""Estimates the scale of a robust loss, by turns with the fit that gives the residuals.

Huber and Ronchetti, Robust Statistics, chapter 7. It serves one fit, a batch or a global fit.
"""

from collections.abc import Callable

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.problem.losses import Huber, RobustLoss
from lsq_core.spec.options import Options

PILOT = Options(max_iter=200, ftol=1e-10)  # for a solve that only prepares another
TOLERANCE = 1e-6  # of the scale
MOST_ROUNDS = 25


def settle_scales(
    loss: RobustLoss,
    starts: Floats,
    scales_at: Callable[[RobustLoss, Ints, Floats], Floats],
    refit: Callable[[type[RobustLoss], Ints, Floats, Floats], Floats],
) -> tuple[Floats, Floats]:
    """The values and the scale of each fit, of which `starts` has one a row.

    `scales_at` takes a loss, some fits and their values. `refit` takes a kind of loss, some fits,
    their values and their scales, and gives new values.
    """
    values = np.array(starts)
    for stage in [loss] if loss.is_convex else [Huber(), loss]:
        moving = np.arange(len(values))
        scales = scales_at(stage, moving, values)
        for _ in range(MOST_ROUNDS):
            before = scales[moving]
            values[moving] = refit(type(stage), moving, values[moving], before)
            scales[moving] = scales_at(stage, moving, values[moving])
            moving = moving[abs(scales[moving] / before - 1) >= TOLERANCE]
            if not len(moving):
                break
    return values, scales
