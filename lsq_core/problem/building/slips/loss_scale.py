"""A loss's scale in the wrong units, which otherwise looks like a fault of the model."""

import numpy as np

from lsq_core.problem.building.weights import loss_of
from lsq_core.problem.losses import RobustLoss
from lsq_core.spec.codes import WarningCode
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import FormulaResult, Result
from lsq_core.variables import Variables

_FAR_OUT = 10.0  # scales
_NEARLY_ALL = 0.9


def warn_of_small_scale(result: Result, request: SolveRequest, variables: Variables) -> None:
    """With a convex loss a small scale has a use: it gives least absolute deviations."""
    loss = loss_of(request)
    if not (isinstance(loss, RobustLoss) and loss.scale and isinstance(result, FormulaResult)):
        return
    of_outliers = result.dof * loss.cost(np.float64(_FAR_OUT * loss.scale), 0.0)
    if not loss.is_convex and (result.objective or 0.0) > _NEARLY_ALL * of_outliers > 0:
        variables.warn(
            WarningCode.POSSIBLE_SLIP,
            f"'loss.scale' is {loss.scale:g}, so far below the residuals that nearly every point "
            "counts as an outlier. Give the size of an ordinary residual, in units of 'sigma' if "
            "that is given, or leave it out to have it estimated.",
        )
