"""The stopping rules that a request can ask for."""

import numpy as np

from lsq_core.solvers.iteration.iterate import Iterate, Stop
from lsq_core.spec.codes import StopReason
from lsq_core.spec.options import Options


def tolerance_met(
    options: Options, start: Iterate, previous: Iterate, current: Iterate
) -> Stop | None:
    """The first of the given tolerances that an accepted step meets."""
    if options.ftol is not None:
        change = _ratio(abs(previous.cost - current.cost), abs(previous.cost))
        if change < options.ftol:
            return _met(StopReason.FTOL, "change of the objective", change, options.ftol)
    if options.xtol is not None:
        step = _ratio(current.step_norm, float(np.linalg.norm(previous.x)))
        if step < options.xtol:
            return _met(StopReason.XTOL, "step", step, options.xtol)
    if options.gtol is not None:
        gradient = _ratio(current.gradient_norm, start.gradient_norm)
        if gradient < options.gtol:
            return _met(StopReason.GTOL, "gradient norm", gradient, options.gtol)
    return None


def out_of_steps(max_iter: int) -> Stop:
    return Stop(
        StopReason.MAX_ITER, False, f"No convergence test was met in max_iter = {max_iter} steps."
    )


def interrupted(reason: StopReason, time_limit: float | None) -> Stop:
    if reason is StopReason.TIME_LIMIT:
        return Stop(reason, False, f"The time limit of {time_limit:g} s was reached.")
    return Stop(reason, False, "The solve was cancelled.")


def _ratio(part: float, whole: float) -> float:
    if whole == 0:
        return 0.0 if part == 0 else float("inf")
    return part / whole


def _met(reason: StopReason, what: str, value: float, tolerance: float) -> Stop:
    return Stop(
        reason, True, f"The relative {what}, {value:.3g}, is below {reason} = {tolerance:g}."
    )
