"""Solves one `fit` or `residuals` request, and builds its result."""

import math
from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats, NamedArrays
from lsq_core.dispatch.kept_arrays import kept_arrays, kept_expressions
from lsq_core.dispatch.peak_table import peaks_of
from lsq_core.dispatch.responses import inaccuracy_of, responses_of_fit
from lsq_core.dispatch.reweighting import Settled, add_settled, settle_errors
from lsq_core.dispatch.smoothing import add_ridge, with_chosen_weight
from lsq_core.dispatch.undefined_rows import naming_undefined_rows
from lsq_core.problem.batch import BatchProblem
from lsq_core.problem.building.derived import read_derived
from lsq_core.problem.building.fit import PreparedFit, prepare_fit
from lsq_core.problem.building.residuals import prepare_residuals
from lsq_core.problem.derived import Derived
from lsq_core.problem.linearity import goes_linear
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.search.pooled_start import with_pooled_starts
from lsq_core.search.restarts import best_fit
from lsq_core.spec.options import SolverSettings
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import Estimate, FitResult, ParameterEstimate
from lsq_core.spec.solution import Solution
from lsq_core.spec.validation import refuse_linear_columns
from lsq_core.statistics.estimates import estimates_of
from lsq_core.statistics.findings import warnings_of
from lsq_core.statistics.fit import Fit
from lsq_core.statistics.p_values import p_values
from lsq_core.statistics.quantiles import interval
from lsq_core.variables import Variables

_LARGEST_COVARIANCE = 500  # parameters; beyond, the matrices would be most of the reply


def solve_fit(request: SolveRequest, variables: Variables, control: Control) -> Solution:
    prepared = prepare_fit(request, variables)
    problem, settled = prepared.problem, None
    derived = read_derived(request, problem.parameters, variables, prepared.of_curve)
    with naming_undefined_rows(problem):
        if prepared.families and not prepared.reweighting:
            problem = with_pooled_starts(problem, prepared.families, request.options.seed, control)
        if prepared.reweighting:
            problem, settled = _with_settled_errors(prepared, request.solver_settings, control)
        problem, ridge = with_chosen_weight(problem, request, control)
        fit, result = _solved(problem, derived, request, control)
    if ridge is not None:
        add_ridge(result, fit, ridge)
    result.peaks = peaks_of(result, request)
    block = problem.blocks[0]
    arrays = _path(fit) | kept_arrays(fit, block, prepared.known) | prepared.places
    if settled is not None:
        arrays |= add_settled(result, settled, ~np.isnan(settled.problem.curves.observed))
    result.responses = responses_of_fit(prepared.responses, result, fit, arrays)
    if block.model.is_approximate:
        result.warnings += inaccuracy_of([(block, fit.minimum.values)])
    return Solution(result, arrays)


def _with_settled_errors(
    prepared: PreparedFit, settings: SolverSettings, control: Control
) -> tuple[Problem, Settled]:
    assert prepared.reweighting is not None
    problem, (reweighting, batch) = prepared.problem, prepared.reweighting
    is_used = ~np.isnan(batch.curves.observed)

    def single(batch: BatchProblem) -> Problem:
        assert batch.curves.sigma is not None
        block = replace(problem.blocks[0], sigma=batch.curves.sigma[is_used])
        return problem.with_data(block).with_parameters(start=batch.starts[0])

    def solve(batch: BatchProblem, how: SolverSettings) -> Floats:
        return best_fit(single(batch), how, control.quiet()).minimum.values[None]

    settled = settle_errors(batch, reweighting, solve, settings, control)
    return single(settled.problem), settled


def solve_residuals(request: SolveRequest, variables: Variables, control: Control) -> Solution:
    problem = prepare_residuals(request, variables)
    derived = read_derived(request, problem.parameters, variables)
    fit, result = _solved(problem, derived, request, control)
    if arrays := _path(fit):
        arrays |= kept_expressions(request, variables)
    return Solution(result, arrays | {"residual": np.concatenate(fit.fitted)[: problem.points]})


def _path(fit: Fit) -> NamedArrays:
    return {} if fit.minimum.run.iterates is None else {"iterates": fit.minimum.run.iterates}


def _solved(
    problem: Problem, derived: Derived, request: SolveRequest, control: Control
) -> tuple[Fit, FitResult]:
    if request.options.record and not goes_linear(problem, request.method):
        refuse_linear_columns(request)
    fit = best_fit(problem, request.solver_settings, control)
    return fit, fit_result(fit, derived, request, control)


def fit_result(fit: Fit, derived: Derived, request: SolveRequest, control: Control) -> FitResult:
    problem, parameters, settings = fit.problem, fit.problem.parameters, request.solver_settings
    value, stderr, ci95, findings = estimates_of(fit, derived, settings, control)
    minimum, run, count = fit.minimum, fit.minimum.run, len(parameters.names)
    if ci95 is None:
        ci95 = interval(value, fit.quantile * stderr)
        half_width = np.where(parameters.fixed, 0.0, fit.quantile * stderr[:count])
        ci95[:count] = interval(value[:count], half_width, parameters.lower, parameters.upper)
    p_value = p_values(value, stderr, problem.errors, fit.dof)
    params = {
        name: ParameterEstimate(
            value=value[at], stderr=stderr[at], ci95=_unless_undefined(ci95[at]),
            p_value=p_value[at], start=minimum.start[at], fixed=bool(parameters.fixed[at].all()),
        )
        for name, at in parameters.places.items()
    }  # fmt: skip
    quantities = {
        name: Estimate(
            value=value[at],
            stderr=stderr[at],
            ci95=_unless_undefined(ci95[at]),
            p_value=p_value[at],
        )
        for at, name in enumerate(derived.names, count)
    }
    has_matrices = len(parameters.free) <= _LARGEST_COVARIANCE
    return FitResult(
        kind="residuals" if request.model is None else "fit",
        method=minimum.method,
        converged=run.stop.converged,
        stop_reason=run.stop.reason,
        message=run.stop.message,
        iterations=run.iterations,
        rss=run.final.rss,
        residual_norm=np.sqrt(run.final.rss),
        objective=run.final.objective,
        warnings=warnings_of(findings),
        history=run.history,
        params=params,
        derived=quantities,
        param_names=parameters.free_names,
        errors=request.errors or problem.errors,
        intervals=request.intervals or "linear",
        n_points=problem.points,
        dof=fit.dof,
        reduced_chi_square=run.final.rss / fit.dof if fit.dof else math.nan,
        r_squared=fit.r_squared,
        aic=fit.information_criterion(2),
        bic=fit.information_criterion(math.log(problem.measurements)),
        covariance=fit.covariance if has_matrices else None,
        correlation=fit.correlation if has_matrices else None,
        model=request.model,
        loss=problem.loss.name,
        loss_scale=minimum.loss_scale,
        delta=minimum.delta,
        choice=minimum.choice,
        search=fit.search,
    )


def _unless_undefined(ends: Floats) -> Floats | None:
    return None if ends.ndim == 1 and np.isnan(ends).all() else ends
