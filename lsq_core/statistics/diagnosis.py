"""Says in plain words what a fit cannot be trusted for."""

import math

from lsq_core.spec.codes import WarningCode
from lsq_core.spec.results import ResultWarning
from lsq_core.statistics.assessment import Assessment
from lsq_core.statistics.goodness import no_degrees_of_freedom, poor_fit
from lsq_core.statistics.identifiability import at_bound, ill_conditioned, unidentifiable
from lsq_core.statistics.stationarity import hidden_equations, not_converged, stopped_early


def undefined(detail: str) -> ResultWarning:
    return ResultWarning(code=WarningCode.UNDEFINED_VALUE, detail=detail)


def _no_errors(fit: Assessment) -> ResultWarning | None:
    if fit.uncertainty.spread is not None:
        return None
    if fit.minimum.factor is not None:
        return undefined(
            "A derivative of the model is not finite at the answer, so there are no standard "
            "errors. Leave out the points where the model is singular, or bound it away from them."
        )
    return undefined(
        f"Standard errors need a dense matrix over all {len(fit.values):,} parameters, which is "
        "too large. To get those of a few, fix the others at these values."
    )


def _no_r_squared(fit: Assessment) -> ResultWarning | None:
    r_squared = fit.statistics.r_squared
    if r_squared is None or not math.isnan(r_squared) or fit.uncertainty.dof == 0:
        return None
    return undefined("The response is constant, so r_squared is undefined. Check its column.")


_CHECKS = (
    not_converged, stopped_early, hidden_equations, no_degrees_of_freedom, unidentifiable,
    ill_conditioned, at_bound, poor_fit, _no_errors, _no_r_squared,
)  # fmt: skip


def diagnose(fit: Assessment) -> list[ResultWarning]:
    """The most serious first, then what else the solver had to say."""
    found = [warning for check in _CHECKS if (warning := check(fit))]
    codes = {warning.code for warning in found}
    return found + [warning for warning in fit.minimum.warnings if warning.code not in codes]
