"""Information criteria, by which fits of several models to the same points are compared."""

import math

import numpy as np

from lsq_core.problem.losses import SQUARES, Loss, RobustLoss
from lsq_core.spec.options import ErrorConvention


def misfit_of(objective: float, points: int, loss: Loss, errors: ErrorConvention) -> float | None:
    """−2·ln(likelihood) up to a constant. A robust loss has no likelihood."""
    if isinstance(loss, RobustLoss):
        return None
    if loss is SQUARES and errors != "absolute":
        return points * math.log(max(objective, np.finfo(np.float64).tiny) / points)
    return objective
