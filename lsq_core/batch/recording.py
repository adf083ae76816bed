"""Records the kernel's fits, with their errors and what they cannot be trusted for."""

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.batch.attempt import Attempt
from lsq_core.batch.curve_set import Selection
from lsq_core.batch.fast import KERNEL_METHOD
from lsq_core.batch.outcomes import FLAGS, METHOD_NAMES, REASONS, Outcomes
from lsq_core.kernels.fit_state import STOP_REASONS
from lsq_core.kernels.fits import Fits
from lsq_core.problem.building.derived import Derived
from lsq_core.problem.problem import Parameters
from lsq_core.spec.codes import WarningCode
from lsq_core.spec.options import ErrorConvention

_REASON_OF_STATUS = np.array([REASONS.index(reason) for reason in STOP_REASONS])
ENTANGLED = 1e4  # the variance inflation beyond which vague parameters are unidentifiable


def record_attempt(
    outcomes: Outcomes,
    which: Selection,
    attempt: Attempt,
    parameters: Parameters,
    convention: ErrorConvention,
    poor: Bools,
) -> None:
    """All but the derived values. `parameters` are those of these curves."""
    fits = attempt.fits
    dof = np.maximum(fits.points - fits.free, 0)
    variance = np.where(dof > 0, attempt.dispersion, np.nan) if convention == "scaled" else 1.0
    covariance = fits.covariance
    covariance *= np.reshape(variance, (-1, 1, 1))
    record_fits(outcomes, which, fits, parameters, covariance, poor)
    outcomes.start[which], outcomes.variance[which], outcomes.dof[which] = (
        attempt.start,
        variance,
        dof,
    )
    outcomes.reason[which] = _REASON_OF_STATUS[fits.status.astype(np.int64)]
    outcomes.flags[which] |= FLAGS[WarningCode.NO_DEGREES_OF_FREEDOM] * (dof == 0)
    if (entangled := fits.inflation > ENTANGLED).any():
        vague = np.einsum("kii->ki", covariance) > fits.values[:, parameters.free] ** 2
        entangled &= vague.sum(axis=1) > 1
        outcomes.flags[which] |= FLAGS[WarningCode.UNIDENTIFIABLE] * entangled
    if outcomes.history is not None:
        norms = zip(np.sqrt(fits.history), fits.iterations, strict=True)
        outcomes.set_history(which, [row[: steps + 1].copy() for row, steps in norms])


def record_fits(
    outcomes: Outcomes,
    which: Selection,
    fits: Fits,
    parameters: Parameters,
    covariance: Floats,
    poor: Bools,
) -> None:
    """What curves fitted alone and curves fitted together have in common."""
    values, bounded = fits.values, np.zeros(len(poor), bool)
    outcomes.value[which, : fits.parameters] = values
    outcomes.stderr[which, : fits.parameters] = 0.0
    for place, index in enumerate(parameters.free):
        outcomes.stderr[which, index] = np.sqrt(covariance[:, place, place])
        for bound in (parameters.lower[..., index], parameters.upper[..., index]):
            if np.isfinite(bound).any():
                bounded |= values[:, index] == bound
    outcomes.covariance[which], outcomes.points[which] = covariance, fits.points
    outcomes.rss[which], outcomes.start_rss[which] = fits.rss, fits.start_rss
    outcomes.objective[which], outcomes.start_objective[which] = fits.cost, fits.start_cost
    outcomes.iterations[which], outcomes.converged[which] = fits.iterations, fits.converged
    outcomes.method[which], outcomes.careful[which] = METHOD_NAMES.index(KERNEL_METHOD), False
    outcomes.flags[which] = (
        FLAGS[WarningCode.AT_BOUND] * bounded + FLAGS[WarningCode.POOR_FIT] * poor
    )


def record_derived(outcomes: Outcomes, which: Ints, derived: Derived, free: Ints) -> None:
    """From the parameters and their covariance, which are recorded already."""
    if not derived.names:
        return
    first = outcomes.start.shape[1]
    parameters = outcomes.value[which, :first]
    values, slopes = derived.values(parameters), derived.slopes(parameters)[:, :, free]
    variance = np.zeros_like(values)
    for i, j in np.ndindex(len(free), len(free)):
        # A parameter without an error spoils only the quantities that depend on it.
        if (weights := slopes[:, :, i] * slopes[:, :, j]).any():
            terms = weights * outcomes.covariance[which, i, j, None]
            variance += np.where(weights == 0, 0.0, terms)
    defined = np.isfinite(values) & np.isfinite(slopes).all(axis=2)
    outcomes.value[which, first:] = values
    outcomes.stderr[which, first:] = np.where(defined, np.sqrt(np.maximum(variance, 0)), np.nan)
    outcomes.flags[which] |= FLAGS[WarningCode.UNDEFINED_VALUE] * ~defined.all(axis=1)
