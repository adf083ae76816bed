"""A global fit with constraints: all its curves as one problem, from the fit without them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.batch.independent import IndependentFits
from lsq_core.batch.outcomes import METHOD_NAMES, REASONS, Outcomes
from lsq_core.problem.batch import BatchProblem
from lsq_core.problem.derived import NO_DERIVED
from lsq_core.problem.joined import joined
from lsq_core.runtime.control import Control
from lsq_core.solvers.local import local_minimum
from lsq_core.solvers.minimum import unless_undefined
from lsq_core.solvers.nonlinear.feasibility import feasible_values
from lsq_core.spec.options import Options, SolverSettings
from lsq_core.statistics.estimates import estimates_of
from lsq_core.statistics.findings import Finding
from lsq_core.statistics.fit import Fit


def constrained_fit(
    problem: BatchProblem,
    free_values: Floats,
    labels: Sequence[object],
    settings: SolverSettings,
    control: Control,
) -> tuple[Fit, Ints]:
    """With the place of each curve's parameters. `free_values` are those without constraints."""
    whole, places = joined(problem, free_values, labels)
    feasible_values(whole.parameters, control)
    how, starts = replace(settings, method="levenberg_marquardt"), [whole.parameters.start]
    first = unless_undefined(local_minimum, whole, starts[0], how, control)
    may_search = settings.may_leave_starts or np.isnan(problem.parameters.start).any()
    if first is None or (may_search and _is_in_doubt(Fit(whole, first))):
        # Another branch may fit as well, and be allowed.
        starts.append(np.empty_like(starts[0]))
        starts[1][places] = _from_separate_fits(problem, free_values, settings, control.quiet())
        other = unless_undefined(local_minimum, whole, starts[1], how, control.quiet())
        if other and (first is None or (other.converged and other.cost < first.cost)):
            first = other
    minimum = first or local_minimum(whole, starts[0], how, control)  # which raises its error
    return Fit(whole, minimum, settings.options.rcond), places


def _is_in_doubt(fit: Fit) -> bool:
    return bool(fit.active_inequalities) or not fit.minimum.converged


def _from_separate_fits(
    problem: BatchProblem, known: Floats, settings: SolverSettings, control: Control
) -> Floats:
    parameters, plain = (
        problem.parameters,
        SolverSettings(options=Options(seed=settings.options.seed)),
    )
    apart = replace(
        problem, parameters=replace(parameters, shared=np.zeros_like(parameters.shared))
    )
    fits = IndependentFits(apart, NO_DERIVED, plain, control)
    values = fits.solve(fits.survey()).value
    values = np.where(np.isnan(values), known, values)
    return np.where(parameters.shared, np.median(values, axis=0), values)


def record_constrained(
    outcomes: Outcomes,
    which: Ints,
    fit: Fit,
    places: Ints,
    labels: Sequence[object],
    control: Control,
) -> tuple[dict[str, float | None], list[Finding]]:
    """Over what the fit without constraints has left. With the statistics and findings of all."""
    parameters = outcomes.parameters
    derived, derived_places = outcomes.derived.of_curves(places, labels)
    settings = replace(outcomes.settings, method="levenberg_marquardt")
    value, stderr, ci95, findings = estimates_of(fit, derived, settings, control)
    every = np.hstack([places, len(fit.minimum.values) + derived_places])
    outcomes.value[which], outcomes.stderr[which] = value[every], stderr[every]
    if ci95 is not None:
        outcomes.ci95[which] = ci95[every]
    free = np.searchsorted(fit.problem.parameters.free, places[:, parameters.free])
    whole = np.full((len(value),) * 2, np.nan) if fit.covariance is None else fit.covariance
    outcomes.covariance[which] = whole[free[:, :, None], free[:, None, :]]
    data, run = fit.data, fit.minimum.run
    fitted, observed = data.whiten(fit.fitted[0]), data.whitened_observed
    firsts = np.cumsum(outcomes.points[which]) - outcomes.points[which]
    squares = data.loss.square(fitted, observed)
    outcomes.rss[which] = np.add.reduceat(squares, firsts)
    outcomes.objective[which] = np.add.reduceat(data.loss.cost(fitted, observed), firsts)
    outcomes.variance[which], outcomes.iterations[which] = fit.variance, run.iterations
    outcomes.converged[which], outcomes.careful[which] = run.stop.converged, True
    outcomes.reason[which] = REASONS.index(run.stop.reason)
    outcomes.method[which] = METHOD_NAMES.index(settings.method)
    if outcomes.history is not None:
        outcomes.set_history(which, list(np.sqrt([outcomes.start_rss, outcomes.rss]).T[which]))
    penalties = {"aic": 2.0, "bic": math.log(len(data))}
    criteria = {name: fit.information_criterion(each) for name, each in penalties.items()}
    return {"r_squared": fit.r_squared, **criteria}, findings
