"""Global fits, in which some parameters have one value for all the curves."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import EPSILON, Bools, Floats, Ints
from lsq_core.batch.global_constraints import constrained_fit, record_constrained
from lsq_core.batch.global_errors import needs_joining, record_as_one_fit
from lsq_core.batch.global_search import GlobalSearch
from lsq_core.batch.global_system import GlobalMinimum, GlobalSystem
from lsq_core.batch.kernel_solver import KernelSolver, stop_of
from lsq_core.batch.outcomes import REASONS, Outcomes
from lsq_core.batch.single import fit_alone
from lsq_core.batch.warnings import CurveNames
from lsq_core.linalg.covariance import CovarianceFactor
from lsq_core.linalg.schur import SchurComplement
from lsq_core.problem.batch import BatchProblem
from lsq_core.problem.derived import Derived
from lsq_core.problem.losses import Poisson, RobustLoss
from lsq_core.problem.whitening import require_squares_in_range
from lsq_core.runtime.control import Control
from lsq_core.search.precision import are_imprecise
from lsq_core.search.runaways import usual_sizes
from lsq_core.solvers.iteration.driver import Run
from lsq_core.solvers.iteration.stopping import interrupted
from lsq_core.solvers.minimum import diverged
from lsq_core.solvers.tolerances import RUNAWAY_GROWTH, rank_cutoff
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.options import Options, SolverSettings
from lsq_core.statistics.criteria import misfit_of
from lsq_core.statistics.findings import Cause, Finding
from lsq_core.statistics.summary import FitSummary


class GlobalRun(NamedTuple):
    run: Run  # of the shared parameters
    dof: int
    statistics: dict[str, float | None]  # R², AIC and BIC, as of one fit to all the points
    findings: list[Finding]  # of all the curves together


class _PooledSummary(FitSummary):
    @cached_property
    def resolution(self) -> Floats:
        """One for all the curves, as their noise is."""
        return np.full(len(self.converged), np.median(super().resolution))


def fit_together(
    problem: BatchProblem,
    derived: Derived,
    settings: SolverSettings,
    control: Control,
    names: CurveNames,
) -> tuple[Outcomes, GlobalRun | None]:
    """There is no run if an interruption came before any point."""
    if problem.model.implicit:
        detail = "An implicit model cannot share parameters. Fit the curves separately, or as one."
        raise LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, "model")
    outcomes = Outcomes(len(problem), problem.parameters, derived, settings)
    usable = problem.is_usable()
    for curve in np.flatnonzero(~usable).tolist():
        refusal = fit_alone(problem.problem(curve), derived, settings, control)
        outcomes.record_one(curve, refusal)
        if not usable.any() and isinstance(refusal, LsqError):
            raise LsqError(ErrorCode.NO_DATA, f"No curve can be used. {refusal.detail}", "model")
    which = np.flatnonzero(usable)
    problem = (problem if usable.all() else problem.select(which)).ordered()
    require_squares_in_range(problem.curves.observed, problem.curves.sigma)
    is_joined = needs_joining(problem, settings)
    problem.model.heed(control)
    unconstrained = replace(problem, parameters=replace(problem.parameters, constraints=None))
    search = GlobalSearch(unconstrained, settings, control)
    found, reason = search.minimum(), control.interruption()
    if found is None and reason:
        outcomes.blank(which, reason)
        return outcomes, None
    if found is None:
        spoilers = names.describe(np.isin(np.arange(len(usable)), which[search.failures]))
        raise LsqError(
            ErrorCode.INVALID_START,
            f"The model is not finite at any start that was tried for {spoilers}. Give starts "
            "inside its domain, or leave those curves or points out with 'where'.",
            "params",
        )
    findings: list[Finding] = []
    if reason:
        found.minimum.run.stop = interrupted(reason, control.time_limit)
    else:
        found, findings = _precise_enough(found, settings.options, control)
    if problem.parameters.constraints:
        outcomes.record_points(which, found.at.own, found.start)
        labels, values = names.groups[which].tolist(), found.at.own.values
        fit, places = constrained_fit(
            replace(problem, model=found.problem.model), values, labels, settings, control
        )
        statistics, more = record_constrained(outcomes, which, fit, places, labels, control)
        return outcomes, GlobalRun(fit.minimum.run, fit.dof, statistics, findings + more)
    dof = _record(outcomes, which, found, settings.options.rcond, control)
    if is_joined:
        solved, labels = replace(found.problem, errors=problem.errors), names.groups[which].tolist()
        findings += record_as_one_fit(outcomes, which, solved, labels, control)
    return outcomes, GlobalRun(found.minimum.run, dof, _statistics(found, dof), findings)


def _precise_enough(
    found: GlobalMinimum, options: Options, control: Control
) -> tuple[GlobalMinimum, list[Finding]]:
    while finer := found.problem.model.refined():
        fits = found.at.whole
        variance = fits.rss.sum() / fits.points.sum() / len(fits.rss)  # the curves' errors add up
        if not are_imprecise(found.problem, found.at.own.values, variance).any():
            break
        system = GlobalSystem(
            replace(found.problem, model=finer), found.at.own.values, control.quiet()
        )
        better = system.minimise(options) if options.ode_rtol is None and finer.refined() else None
        if better is None:
            return found, [Finding(Cause.INTEGRATION_ERROR)]
        found = replace(better, start=found.start)
    return found, []


def _statistics(found: GlobalMinimum, dof: int) -> dict[str, float | None]:
    problem, fits = found.problem, found.at.whole
    left, points = fits.rss.sum(), int(fits.points.sum())
    if isinstance(problem.loss, Poisson):  # whose weights depend on the fit
        left = np.square(problem.residuals(found.at.own.values)).sum()
    variation = replace(problem.curves, inputs={}).block(problem.model, problem.loss).variation
    objective = max(found.at.objective, EPSILON**2 * fits.size.sum())
    misfit = misfit_of(objective, points, problem.loss, problem.errors)
    penalties = {"aic": 2.0, "bic": math.log(points)}
    return {"r_squared": 1 - left / variation} | {
        name: None if misfit is None else misfit + penalty * (points - dof)
        for name, penalty in penalties.items()
    }


def _record(
    outcomes: Outcomes, which: Ints, found: GlobalMinimum, rcond: float | None, control: Control
) -> int:
    """Returns the degrees of freedom of the whole."""
    summary, inverse, own_dof, dof = _summarise(found, rcond)
    problem, run, inner = found.problem, found.minimum.run, found.at.own
    unfinished = np.flatnonzero(~inner.converged & run.stop.converged)
    stops = {int(at): stop_of(inner, int(at)) for at in unfinished}
    if not control.interruption() and (running := _run_away(found, summary, control)).any():
        summary = replace(summary, runaways=running)
        names = np.array(problem.parameters.free_names, object)
        stops |= {int(at): diverged(names[running[at]]) for at in np.flatnonzero(running.any(1))}
        if not run.stop.converged:  # and its own message can only blame the shared parameters
            run.stop = diverged(names[running.any(axis=0)])
    converged = np.full(len(which), run.stop.converged)
    converged[list(stops)] = False
    summary = replace(summary, converged=converged, stop=lambda at: stops.get(at, run.stop))
    outcomes.record_points(which, found.at.whole, found.start)
    outcomes.record_verdicts(which, summary, inverse)
    outcomes.dof[which], outcomes.iterations[which] = own_dof, run.iterations
    outcomes.reason[which] = REASONS.index(run.stop.reason)
    outcomes.reason[which[list(stops)]] = [REASONS.index(stop.reason) for stop in stops.values()]
    if outcomes.history is not None:
        outcomes.set_history(which, list(np.transpose(found.norms)))
    return dof


def _summarise(found: GlobalMinimum, rcond: float | None) -> tuple[FitSummary, Floats, Floats, int]:
    """With each curve's (JᵀJ)⁻¹ and degrees of freedom, and those of the whole."""
    problem, fits, inner, count = found.problem, found.at.whole, found.at.own, len(found.start)
    shared = problem.parameters.shared
    # As for a single fit, the errors are those of a fit without bounds.
    schur = SchurComplement.of(fits.covariance, fits.gradient, np.zeros((inner.free, count), bool))
    own_dof, points = fits.points - schur.eliminated.sum(axis=0), int(fits.points.sum())
    rcond = rank_cutoff(rcond, problem.model.precision)
    factor = CovarianceFactor.of(schur.triangle(found.at.objective)[:-1, :-1], points, rcond)
    dof = max(int(own_dof.sum()) - factor.rank, 0)
    dispersion = fits.rss.sum() / dof if dof else np.nan
    if isinstance(problem.loss, RobustLoss):
        dispersion = problem.loss.dispersion(problem.residuals(inner.values), points - dof)
    norms = np.sqrt(fits.diagonal)
    whole = np.sqrt(fits.diagonal[:, inner.free :].sum(axis=0))
    norms[:, inner.free :] = np.where(schur.lengths > 0, schur.lengths, whole)
    # The kernel has the own parameters first.
    order = np.argsort(np.argsort(shared[problem.parameters.free], kind="stable"))
    inverse = schur.covariance(factor)[:, order[:, None], order]
    each = KernelSolver(problem, SolverSettings()).summary(problem, found.attempt())

    def objective_at(curves: Ints, values: Floats) -> Floats:
        if (values[0] == inner.values[0])[shared].all():
            return each.objective_at(curves, values)
        moved = np.where(shared, values[0], inner.values)  # which changes every curve
        rise = each.objective_at(np.arange(count), moved).sum() - found.at.objective
        return np.asarray(fits.cost[curves] + rise)

    # A curve that is too short to be tested still takes part in a fit that can be.
    share = np.maximum(own_dof * dof / own_dof.sum(), EPSILON) if dof else np.zeros(count)
    summary = _PooledSummary(
        problem.parameters, problem.loss, problem.errors, each.converged, each.stop,
        replace(each.residuals, dof=share, dispersion=np.full(count, dispersion)),
        inner.values, norms[:, order], deviation=np.sqrt(np.einsum("kii->ki", inverse)),
        condition=np.full(count, factor.condition), objective_at=objective_at,
        is_affine=each.is_affine, precision=each.precision,
    )  # fmt: skip
    return summary, inverse, own_dof, dof


def _run_away(found: GlobalMinimum, summary: FitSummary, control: Control) -> Bools:
    """Curves × free parameters, by the sizes that suit the curve with the most signal."""
    if not summary.is_vague.any():
        return summary.is_vague
    leader, free = int(np.argmax(found.at.own.variation)), summary.parameters.free
    problem = found.problem
    usual = np.fmax(usual_sizes(problem.problem(leader), control.quiet()), abs(problem.starts))
    bounded = summary.at_lower | summary.at_upper
    return summary.is_vague & ~bounded & (abs(summary.values) > RUNAWAY_GROWTH * usual[:, free])
