"""The `intervals` of a request: 95% intervals by profile or by bootstrap."""

import math

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.solvers.iteration.stopping import interrupted
from lsq_core.statistics.findings import Cause, Finding
from lsq_core.statistics.fit import Fit
from lsq_core.statistics.intervals.bootstrap import bootstrap_intervals
from lsq_core.statistics.intervals.profile import profile_intervals
from lsq_core.statistics.intervals.refitting import Refitting


@np.errstate(all="ignore")
def confidence_intervals(task: Refitting) -> tuple[Floats, list[Finding]]:
    """A row [low, high] a quantity. An open end is infinite, and one that was not found is NaN."""
    kind, control, free = task.settings.intervals, task.control, ~task.fit.problem.parameters.fixed
    wanted = np.append(free, task.derived.depend_on(free)) & np.isfinite(task.estimates)
    ends, findings = np.repeat(task.estimates[:, None], 2, axis=1), []
    if obstacle := _obstacle(task.fit):
        ends[wanted] = np.nan
        findings = [Finding(obstacle, {"kind": kind})]
    elif wanted.any() and task.fit.variance > 0:
        method = profile_intervals if kind == "profile" else bootstrap_intervals
        ends[wanted], findings = method(task, wanted)
        if np.isnan(ends[wanted]).any() and (reason := control.interruption()):
            message = interrupted(reason, control.time_limit).message
            findings.append(Finding(Cause.INTERVALS_INTERRUPTED, {"message": message}))
    return ends, findings


def _obstacle(fit: Fit) -> Cause | None:
    if not fit.minimum.converged:
        return Cause.INTERVALS_NEED_MINIMUM
    if fit.minimum.factor is None:
        return Cause.INTERVALS_TOO_MANY
    if fit.covariance_factor is None:
        return Cause.INTERVALS_NEED_DERIVATIVES
    return Cause.INTERVALS_NEED_NOISE if math.isnan(fit.variance) else None
