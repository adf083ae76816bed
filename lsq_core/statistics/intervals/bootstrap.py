"""Bootstrap intervals: the bias-corrected percentiles of fits to resampled data.

Efron and Tibshirani, An Introduction to the Bootstrap (1993), chapters 13 and 14.
"""

import numpy as np
from scipy import special

from lsq_core.arrays import Bools, Floats
from lsq_core.kernels.many_fits import Curves, ManyFits
from lsq_core.problem.problem import FitProblem
from lsq_core.solvers.odr.lockstep import refit_many
from lsq_core.spec.phrases import quoted
from lsq_core.spec.results import ResultWarning
from lsq_core.statistics.intervals.fitted import Fitted, open_interval
from lsq_core.statistics.intervals.resampling import Replicates, draw, problem_of
from lsq_core.statistics.quantiles import quantile_95

REPLICATES = 2000
_NUMBERS_AT_ONCE = 1 << 17
_TOLERATED_LOSSES = 0.01  # of the replicates; a tail holds 0.025
_TOLERATED_SHIFT = 0.1  # of an end's distance from the estimate
_RUNAWAY = 1e3  # standard errors; so far out, a refit stopped only because the objective is flat
_MOST_STEPS = 2000
_TOLERANCE = 1e-8  # on the objective, which places a fit within about 1e-4·√dof standard errors


def bootstrap_intervals(
    fit: Fitted, wanted: Bools, seed: int
) -> tuple[Floats, list[ResultWarning]]:
    """A row for each `wanted` quantity."""
    ends = np.full((int(wanted.sum()), 2), np.nan)
    refits = _refits(fit, seed)
    if refits is None:
        return ends, []
    values, converged = refits
    samples, estimates = fit.quantities(values)[:, wanted].T, fit.estimates[wanted]
    # Refits leave what the data do not determine near its start, which would pass for precision.
    stderr = fit.stderr[wanted]
    determined = np.isfinite(stderr)
    for row in np.flatnonzero(determined):
        ends[row] = _trusted_ends(samples[row], converged, estimates[row], stderr[row])
    names, warnings = np.array(fit.names)[wanted], []
    if not determined.all():
        detail = f"The data do not determine {quoted(names[~determined])}, which a bootstrap cannot"
        warnings.append(open_interval(f'{detail} show. Try "intervals": "profile".'))
    if (lost := determined & np.isnan(ends).any(axis=1)).any():
        warnings.append(
            open_interval(
                f"The bootstrap interval of {quoted(names[lost])} lacks an end: too many refits "
                "ran away, did not converge or gave no finite value. Bound the parameters, or try "
                '"intervals": "profile".'
            )
        )
    return ends, warnings


def _refits(fit: Fitted, seed: int) -> tuple[Floats, Bools] | None:
    """Each replicate's parameters, and whether they converged. None if interrupted."""
    random = np.random.default_rng(seed)
    at_once = max(1, _NUMBERS_AT_ONCE // fit.problem.count)
    values, converged = [], []
    for done in range(0, REPLICATES, at_once):
        replicates = draw(fit, min(at_once, REPLICATES - done), random)
        found = _fit_all(fit, replicates)
        if fit.control.interruption():
            return None
        values.append(found[0])
        converged.append(found[1])
    return np.concatenate(values), np.concatenate(converged)


def _fit_all(fit: Fitted, replicates: Replicates) -> tuple[Floats, Bools]:
    problem, start, control = fit.problem, fit.minimum.values, fit.control.quiet()
    if (
        not isinstance(problem, FitProblem)
        or problem.points.covariance
        or problem.points.covariance_x
    ):
        return _one_by_one(fit, replicates)
    if problem.has_errors_in_x:
        columns, observed = replicates.columns, replicates.observed
        return refit_many(problem, columns, observed, start, _TOLERANCE, control)
    return _on_kernel(fit, problem, replicates)


def _on_kernel(fit: Fitted, problem: FitProblem, replicates: Replicates) -> tuple[Floats, Bools]:
    model, points, parameters = problem.model, problem.points, problem.parameters
    loss = None if problem.loss is None else problem.loss.name
    fitter = ManyFits(
        model.graph, model.root, model.parameters, model.variables, parameters.free, loss
    )
    fits = fitter.fit(
        Curves(list(points.columns.values()), replicates.observed, points.sigma),
        np.tile(fit.minimum.values, (len(replicates.observed), 1)),
        parameters.lower,
        parameters.upper,
        loss_scale=replicates.loss_scale,
        max_iter=_MOST_STEPS,
        tolerance=_TOLERANCE,
        invert=False,
        control=fit.control.quiet(),
    )
    return np.where(np.isfinite(fits.cost)[:, None], fits.values, np.nan), fits.converged


def _one_by_one(fit: Fitted, replicates: Replicates) -> tuple[Floats, Bools]:
    count, start = len(replicates.observed), fit.minimum.values
    values, converged = np.full((count, len(start)), np.nan), np.zeros(count, bool)
    for row in range(count):
        if found := fit.refit(problem_of(fit.problem, replicates, row), start):
            values[row], converged[row] = found.values, found.run.stop.converged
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
