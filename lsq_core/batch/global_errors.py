"""Robust errors, and profile and bootstrap intervals, of a global fit: as for one large fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lsq_core.arrays import Ints
from lsq_core.batch.outcomes import Outcomes
from lsq_core.problem.batch import BatchProblem
from lsq_core.problem.joined import joined
from lsq_core.runtime.control import Control
from lsq_core.solvers.local import local_minimum
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import require_room
from lsq_core.spec.options import Options, SolverSettings
from lsq_core.statistics.estimates import errors_of
from lsq_core.statistics.findings import Cause, Finding
from lsq_core.statistics.fit import Fit
from lsq_core.statistics.intervals.refitting import Refitting
from lsq_core.statistics.intervals.solve import confidence_intervals

_MOST_PARAMETERS = 500  # each refit factors a dense matrix over all of them


def needs_joining(problem: BatchProblem, settings: SolverSettings) -> bool:
    """Refuses what would be too large, so it is asked before the fit."""
    parameters = problem.parameters
    asked = {"intervals": settings.intervals, "errors": problem.errors == "robust"}
    if not (
        field := "constraints" if parameters.constraints else next(filter(asked.get, asked), "")
    ):
        return False
    unknowns = int(np.where(parameters.shared, 1, len(problem))[parameters.free].sum())
    if unknowns > _MOST_PARAMETERS:
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION,
            f"A global fit can have these '{field}' for up to {_MOST_PARAMETERS} parameters, and "
            f"its curves have {unknowns:,}. Leave that out, or fix the shared parameters at their "
            "fitted values instead of sharing them.",
            field,
        )
    require_room(8 * problem.curves.observed.size * unknowns, "All the curves' Jacobian", field)
    return True


def record_as_one_fit(
    outcomes: Outcomes,
    which: Ints,
    problem: BatchProblem,
    labels: Sequence[object],
    control: Control,
) -> list[Finding]:
    """`problem` has the curves `which` of the `outcomes`. The findings are of all together."""
    settings = replace(outcomes.settings, method="levenberg_marquardt")
    values = outcomes.value[which, : len(problem.parameters.names)]
    whole, places = joined(problem, values, labels)
    derived, derived_places = outcomes.derived.select(which).of_curves(places, labels)
    start, stay = whole.parameters.start, replace(settings, options=Options(max_iter=0))
    minimum = local_minimum(whole, start, stay, Control())
    minimum.run.stop = replace(minimum.run.stop, converged=bool(outcomes.converged[which].all()))
    fit = Fit(whole, minimum, settings.options.rcond)
    value, stderr, _ = errors_of(fit, derived)
    every = np.hstack([places, len(start) + derived_places])
    findings = []
    if problem.errors == "robust":
        outcomes.stderr[which] = stderr[every]
        free = np.searchsorted(whole.parameters.free, places[:, problem.parameters.free])
        if (covariance := fit.covariance) is not None:
            outcomes.covariance[which] = covariance[free[:, :, None], free[:, None, :]]
        findings += [each for each in fit.findings() if each.cause is Cause.NOISE_UNSEEN]
    if settings.intervals:
        ends, more = confidence_intervals(Refitting(fit, derived, value, stderr, settings, control))
        outcomes.ci95[which] = ends[every]
        findings += more
    return findings
