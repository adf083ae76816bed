"""The `intervals` of a request: 95% intervals by profile or by bootstrap."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.problem.building.derived import Derived
from lsq_core.problem.problem import FitProblem
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.stopping import interrupted
from lsq_core.solvers.minimum import LocalSolver, Minimum, Problem
from lsq_core.solvers.odr.surface import with_unit_errors
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import ResultWarning
from lsq_core.statistics.intervals.bootstrap import bootstrap_intervals
from lsq_core.statistics.intervals.fitted import Fitted, open_interval
from lsq_core.statistics.intervals.profile import profile_intervals
from lsq_core.statistics.uncertainty import Uncertainty


@dataclass(frozen=True)
class Intervals:
    """A row [low, high] each. An open end is infinite, and one that was not found is NaN."""

    params: Floats
    derived: Floats
    warnings: list[ResultWarning]


def confidence_intervals(
    problem: Problem,
    minimum: Minimum,
    uncertainty: Uncertainty,
    derived: Derived,
    request: SolveRequest,
    local: LocalSolver,
    control: Control,
) -> Intervals:
    fit = Fitted(_as_solved(problem, minimum), minimum, uncertainty, derived, local, control)
    ends, wanted = np.repeat(fit.estimates[:, None], 2, axis=1), _uncertain(fit)
    warnings = []
    if obstacle := _obstacle(fit):
        ends[wanted] = np.nan
        warnings = [open_interval(f"There are no {request.intervals} intervals: {obstacle}.")]
    elif wanted.any() and uncertainty.variance > 0:
        with np.errstate(all="ignore"):
            ends[wanted], warnings = (
                profile_intervals(fit, wanted)
                if request.intervals == "profile"
                else bootstrap_intervals(fit, wanted, request.options.seed)
            )
        if np.isnan(ends[wanted]).any() and (reason := control.interruption()):
            why = interrupted(reason, control.time_limit).message
            warnings.append(open_interval(f"{why} The ends not yet found are null; the fit holds."))
    count = len(minimum.values)
    return Intervals(ends[:count], ends[count:], warnings)


def _as_solved(problem: Problem, minimum: Minimum) -> Problem:
    """With what the solver supplied itself: a loss's scale, or unit errors in x."""
    if isinstance(problem, FitProblem) and minimum.delta is not None:
        return with_unit_errors(problem)
    if problem.loss is not None:
        return replace(problem, loss=problem.loss.model_copy(update={"scale": minimum.loss_scale}))
    return problem


def _uncertain(fit: Fitted) -> Bools:
    """The quantities that have a value and depend on a free parameter."""
    derived, free = fit.derived, ~fit.problem.parameters.fixed
    depends = [
        any(free[derived.slots[name]] for name in derived.graph.names_in(root))
        for root in derived.roots
    ]
    return np.append(free, np.array(depends, bool)) & np.isfinite(fit.estimates)


def _obstacle(fit: Fitted) -> str | None:
    if not fit.minimum.run.stop.converged:
        return "they start from a minimum, and the fit did not converge"
    if fit.minimum.factor is None:
        return "there are too many parameters to refit for each. Leave out 'intervals'"
    if fit.uncertainty.spread is None:
        return "the model's derivatives are not finite at the fit. Bound the parameters"
    if math.isnan(fit.uncertainty.variance):
        return "the residuals cannot show the size of the errors. Give 'sigma', or more points"
    return None
