"""The robust standard errors of a linear problem."""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.linalg.covariance import CovarianceFactor
from lsq_core.problem.linear import Box
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.spec.limits import require_room
from lsq_core.statistics.sandwich import sandwich
from lsq_core.variables import dense


def robust_errors(system: LeastSquares, x: Floats, box: Box | None, rcond: float | None) -> Floats:
    """In the shape of x. An unknown on a bound has none, and the others take it as fixed."""
    count, unknowns = system.A.shape
    require_room(8 * (3 * count + unknowns) * unknowns, "The robust errors", "errors")
    A, sides, ones = dense(system.A, "errors"), x.reshape(unknowns, -1), np.ones(count)
    held = np.zeros(sides.shape, bool) if box is None else box.touches(x).reshape(sides.shape)
    triangle = np.pad(np.linalg.qr(A, mode="r"), ((0, max(unknowns - count, 0)), (0, 0)))
    errors = []
    for residuals, fixed in zip((A @ sides - system.b.reshape(count, -1)).T, held.T, strict=True):
        factor = CovarianceFactor.of(triangle * ~fixed, count, rcond)
        errors.append(sandwich(factor, A @ factor.root, residuals, ones, ones).factor.deviation())
    return np.transpose(errors).reshape(x.shape)
