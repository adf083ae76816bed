"""The robust covariances of the curves that the kernel has fitted."""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.batch.attempt import Attempt
from lsq_core.linalg.covariance import CovarianceFactor
from lsq_core.problem.batch import BatchProblem
from lsq_core.problem.losses import RobustLoss
from lsq_core.statistics.sandwich import sandwich_of


def robust_covariances(problem: BatchProblem, attempt: Attempt) -> Floats:
    """The `attempt` is sound, so each curve's (JᵀJ)⁻¹ has a Cholesky factor."""
    fits = attempt.fits
    roots, lengths = np.linalg.cholesky(fits.covariance), np.sqrt(fits.diagonal)
    covariances, scales = np.empty(roots.shape), fits.scale
    for curve, root in enumerate(roots):
        one = problem.problem(curve)
        if isinstance(one.loss, RobustLoss):
            one = one.with_loss(type(one.loss)(float(scales[curve])))
        usual = CovarianceFactor(root, root[:, :0], lengths[curve])
        robust = sandwich_of(one, np.array(fits.values[curve]), usual, None).factor
        known = robust.root + 0 * robust.deviation()[:, None]
        covariances[curve] = known @ known.T
    return covariances
