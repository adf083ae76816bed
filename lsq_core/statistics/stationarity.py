"""Checks that a solve ended at a minimum, without trusting the solver's own stop."""

import math

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.fitting.equations import equations_at
from lsq_core.linalg.covariance import Spread
from lsq_core.problem.problem import FitProblem
from lsq_core.spec.codes import StopReason, WarningCode
from lsq_core.spec.phrases import quoted
from lsq_core.spec.results import ResultWarning
from lsq_core.statistics.assessment import Assessment

_NOTABLE_DISTANCE = 0.05  # in standard errors
_NOTABLE_CHANGE = 1e-7  # of a parameter, relative
_FRACTIONS_TRIED = 0.25 ** np.arange(12)
# For the other reasons, the solver's own message has the remedy.
_REMEDIES = {
    StopReason.MAX_ITER: "Raise options.max_iter, or leave the method and the starts to 'auto'.",
    StopReason.TIME_LIMIT: "Raise options.time_limit, or start again from these values.",
    StopReason.CANCELLED: "To go on, start again from these values.",
}


def not_converged(fit: Assessment) -> ResultWarning | None:
    stop = fit.minimum.run.stop
    if stop.converged:
        return None
    caveat = "The values are the best point reached, not a minimum, so their errors do not hold."
    detail = f"{stop.message} {caveat} {_REMEDIES.get(stop.reason, '')}"
    return ResultWarning(code=WarningCode.NOT_CONVERGED, detail=detail.strip())


def stopped_early(fit: Assessment) -> ResultWarning | None:
    """A Gauss–Newton step from the answer promises a gain, and trying it bears that out."""
    # Total least squares has another objective, whose gradient is not the one at hand.
    if not fit.minimum.run.stop.converged or fit.is_exact or fit.minimum.method == "tls":
        return None
    step = _gauss_newton_step(fit)
    promised, notable = -float(fit.minimum.gradient @ step), _NOTABLE_DISTANCE**2 * fit.resolution
    moving = abs(step) > _NOTABLE_CHANGE * _sizes(fit)
    if not (promised > notable and moving.any()):
        return None
    # With errors in x only an approximate objective can be tried, so the promise must do.
    approximate = isinstance(fit.problem, FitProblem) and fit.problem.has_errors_in_x
    if not (approximate or any(fit.rise(step * part) < -notable for part in _FRACTIONS_TRIED)):
        return None
    return ResultWarning(
        code=WarningCode.STOPPED_EARLY,
        detail=f"The solve stopped on {fit.minimum.run.stop.reason} while the gradient is still "
        f"large: {fit.names(moving)} would move by about "
        f"{math.sqrt(promised / fit.resolution):.2g} standard errors more. Tighten the tolerances "
        "or leave them out, or use the method 'auto'.",
    )


def hidden_equations(fit: Assessment) -> ResultWarning | None:
    if isinstance(fit.problem, FitProblem) or not fit.minimum.run.stop.converged:
        return None
    equations = equations_at(fit.problem, fit.minimum.values)
    if equations is None or not (hidden := np.flatnonzero(equations.drowned(_NOTABLE_CHANGE))).size:
        return None
    return ResultWarning(
        code=WarningCode.ILL_CONDITIONED,
        detail=f"The answer does not satisfy {quoted(f'residuals.{at}' for at in hidden)}: the "
        "rounding of much larger expressions hides what is left. Divide each expression by the "
        "size of its terms.",
    )


def _gauss_newton_step(fit: Assessment) -> Floats:
    """Of the parameters that no bound holds; along the scaled gradient if J has no factor."""
    minimum, spread = fit.minimum, fit.uncertainty.spread
    gradient = minimum.gradient
    held = (fit.at_lower & (gradient > 0)) | (fit.at_upper & (gradient < 0))
    gradient = np.where(held, 0.0, gradient)
    if spread is None or minimum.factor is None:
        return -np.where(gradient == 0, 0.0, gradient / minimum.column_norms**2)
    if held.any():
        spread = Spread.of(minimum.factor * ~held, fit.problem.count)
    return -(spread.root @ (spread.root.T @ gradient))


def _sizes(fit: Assessment) -> Floats:
    """A system of equations may have its root at zero, where only the start gives a scale."""
    if isinstance(fit.problem, FitProblem):
        return abs(fit.values)
    start = abs(fit.minimum.start[fit.uncertainty.free])
    return np.maximum(abs(fit.values), np.where(start > 0, start, start.max(initial=0.0)))
