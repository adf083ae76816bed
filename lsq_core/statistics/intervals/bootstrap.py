"""Bootstrap intervals: the bias-corrected percentiles of fits to resampled data.

Efron and Tibshirani, An Introduction to the Bootstrap (1993), chapters 13 and 14.
"""

import numpy as np
from scipy import special

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.problem.batch import Curves
from lsq_core.solvers.many_fits.python_sums import replicate_jacobians
from lsq_core.solvers.many_fits.solve import ManyFits
from lsq_core.solvers.odr.many import distance_jacobians
from lsq_core.statistics.findings import Cause, Finding
from lsq_core.statistics.intervals.refitting import Refitting
from lsq_core.statistics.intervals.resampling import Replicates, draw, problem_of
from lsq_core.statistics.quantiles import quantile_95

REPLICATES = 2000
_NUMBERS_AT_ONCE = 1 << 17
_TOLERATED_LOSSES = 0.01  # of the replicates; a tail holds 0.025
_TOLERATED_SHIFT = 0.1  # of an end's distance from the estimate
_RUNAWAY = 1e3  # standard errors; so far out, a refit stopped only because the objective is flat
_MOST_STEPS = 2000
_TOLERANCE = 1e-8  # on the objective, which places a fit within about 1e-4·√dof standard errors


def bootstrap_intervals(task: Refitting, wanted: Bools) -> tuple[Floats, list[Finding]]:
    """A row for each `wanted` quantity."""
    ends = np.full((int(wanted.sum()), 2), np.nan)
    if (refits := _refits(task)) is None:
        return ends, []
    values, converged = refits
    samples, estimates = task.quantities(values)[:, wanted].T, task.estimates[wanted]
    # Refits leave what the data do not determine near its start, which would pass for precision.
    stderr, names = task.stderr[wanted], np.array(task.names, object)[wanted]
    determined = np.isfinite(stderr)
    for row in np.flatnonzero(determined):
        if task.control.interruption():
            return ends, []
        ends[row] = _trusted_ends(samples[row], converged, estimates[row], stderr[row])
    lost = determined & np.isnan(ends).any(axis=1)
    faults = {Cause.BOOTSTRAP_UNDETERMINED: ~determined, Cause.BOOTSTRAP_LOST: lost}
    return ends, [Finding(cause, {"names": names[at]}) for cause, at in faults.items() if at.any()]


def _refits(task: Refitting) -> tuple[Floats, Bools] | None:
    """Each replicate's parameters, and whether they converged. None if interrupted."""
    random = np.random.default_rng(task.settings.options.seed)
    at_once = max(1, _NUMBERS_AT_ONCE // task.fit.problem.count)
    values, converged = [], []
    for done in range(0, REPLICATES, at_once):
        found = _fit_all(task, draw(task.fit, min(at_once, REPLICATES - done), random))
        if task.control.interruption():
            return None
        values.append(found[0])
        converged.append(found[1])
    return np.concatenate(values), np.concatenate(converged)


def _fit_all(task: Refitting, replicates: Replicates) -> tuple[Floats, Bools]:
    """As a batch, if each data set is one curve with independent errors."""
    problem, block, parameters = task.fit.problem, task.fit.data, task.fit.problem.parameters
    if (
        len(problem.blocks) > 1
        or block.regressors is not None
        or not block.inputs
        or block.covariance
        or block.covariance_x
    ):
        return _one_by_one(task, replicates)
    if parameters.constraints and parameters.constraints.is_equality.any():
        return _one_by_one(task, replicates)
    curves = Curves(block.inputs | replicates.inputs, replicates.observed, block.sigma)
    jacobians = None
    if block.has_errors_in_x:
        jacobians = distance_jacobians(problem, curves)
    elif not block.model.row_by_row:
        jacobians = replicate_jacobians(block, tuple(parameters.free_names), curves.observed)
    fits = ManyFits(block.model, parameters.free, type(block.loss)).fit(
        curves, np.tile(task.fit.minimum.values, (len(curves), 1)), parameters.lower,
        parameters.upper, loss_scale=replicates.loss_scale, max_iter=_MOST_STEPS,
        tolerance=_TOLERANCE, invert=False, jacobians=jacobians, control=task.control.quiet(),
    )  # fmt: skip
    values, converged = (
        np.where(np.isfinite(fits.cost)[:, None], fits.values, np.nan),
        fits.converged,
    )
    if parameters.constraints and len(outside := np.flatnonzero(~parameters.allow(values))):
        values[outside], converged[outside] = _one_by_one(task, replicates, outside)
    return values, converged


def _one_by_one(
    task: Refitting, replicates: Replicates, rows: Ints | None = None
) -> tuple[Floats, Bools]:
    rows, start = (
        np.arange(len(replicates.observed)) if rows is None else rows,
        task.fit.minimum.values,
    )
    values, converged = np.full((len(rows), len(start)), np.nan), np.zeros(len(rows), bool)
    for at, row in enumerate(rows.tolist()):
        if found := task.refit(problem_of(task.fit.problem, replicates, row), start):
            values[at], converged[at] = found.values, found.converged
    return values, converged


def _trusted_ends(sample: Floats, converged: Bools, estimate: float, stderr: float) -> Floats:
    """Refits that fail tend to be the extreme ones, so an end must not depend on them."""
    finite = np.isfinite(sample)
    if finite.mean() < 1 - _TOLERATED_LOSSES or converged.mean() < 0.5:
        return np.full(2, np.nan)
    ends = _percentiles(sample[finite], estimate)
    shift = abs(ends - _percentiles(sample[finite & converged], estimate))
    reach = abs(ends - estimate)
    runaway = (reach > _RUNAWAY * stderr) & (stderr > 0)
    return np.where((shift <= _TOLERATED_SHIFT * reach) & ~runaway, ends, np.nan)


def _percentiles(sample: Floats, estimate: float) -> Floats:
    # Ties, as on a bound, count on whichever side shows less bias.
    below = np.clip(0.5, np.mean(sample < estimate), np.mean(sample <= estimate))
    normal = quantile_95("absolute", None) * np.array([-1, 1])
    levels = special.ndtr(2 * special.ndtri(below) + normal)
    ends: Floats = np.quantile(sample, levels, method="weibull")
    return ends
