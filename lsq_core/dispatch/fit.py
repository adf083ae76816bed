"""Solves one `fit` or `residuals` problem, and says how far the answer can be trusted."""

import numpy as np

from lsq_core.fitting.estimates import derived_estimates, parameter_estimates
from lsq_core.fitting.evaluation import fitted_values
from lsq_core.fitting.kept_arrays import kept_arrays, kept_expressions
from lsq_core.fitting.strategy import find_minimum, local_solver
from lsq_core.problem.building.derived import Derived, read_derived
from lsq_core.problem.building.fit import prepare_fit
from lsq_core.problem.building.residuals import prepare_residuals
from lsq_core.problem.problem import FitProblem
from lsq_core.runtime.control import Control
from lsq_core.solvers.minimum import Problem
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import FitResult
from lsq_core.spec.solution import Solution
from lsq_core.statistics.assessment import Assessment
from lsq_core.statistics.diagnosis import diagnose
from lsq_core.statistics.intervals.solve import confidence_intervals
from lsq_core.statistics.statistics import statistics_of
from lsq_core.statistics.uncertainty import uncertainty_at
from lsq_core.variables import Variables

_LARGEST_COVARIANCE = 500


def solve_fit(request: SolveRequest, variables: Variables, control: Control) -> Solution:
    problem = prepare_fit(request, variables)
    derived = read_derived(request, problem.parameters, variables)
    return fit_solution(problem, derived, request, control)


def solve_residuals(request: SolveRequest, variables: Variables, control: Control) -> Solution:
    problem = prepare_residuals(request, variables)
    derived = read_derived(request, problem.parameters, variables)
    solution = fit_solution(problem, derived, request, control)
    if "iterates" in solution.arrays:
        solution.arrays |= kept_expressions(request, variables)
    return solution


def fit_solution(
    problem: Problem, derived: Derived, request: SolveRequest, control: Control
) -> Solution:
    minimum = find_minimum(problem, request, control)
    uncertainty = uncertainty_at(problem, minimum, request)
    fitted = None
    if isinstance(problem, FitProblem):
        fitted = fitted_values(problem, minimum.values, minimum.delta)
    statistics = statistics_of(problem, minimum, uncertainty, fitted)
    fit = Assessment(problem, minimum, uncertainty, statistics, fitted)
    return Solution(_result(fit, derived, request, control), kept_arrays(fit))


def _result(
    fit: Assessment, derived: Derived, request: SolveRequest, control: Control
) -> FitResult:
    problem, minimum, uncertainty, run = fit.problem, fit.minimum, fit.uncertainty, fit.minimum.run
    warnings = diagnose(fit)
    of_params = of_derived = None
    if request.intervals is not None:
        found = confidence_intervals(
            problem, minimum, uncertainty, derived, request, local_solver(request), control
        )
        of_params, of_derived = found.params, found.derived
        warnings += found.warnings
    quantities, undefined = derived_estimates(fit, derived, of_derived)
    matrices_fit = len(uncertainty.free) <= _LARGEST_COVARIANCE
    statistics = fit.statistics
    return FitResult(
        kind="fit" if isinstance(problem, FitProblem) else "residuals",
        method=minimum.method,
        converged=run.stop.converged,
        stop_reason=run.stop.reason,
        message=run.stop.message,
        iterations=run.iterations,
        rss=run.final.rss,
        residual_norm=np.sqrt(run.final.rss),
        objective=run.final.objective,
        warnings=warnings + undefined,
        history=run.history,
        params=parameter_estimates(fit, of_params),
        derived=quantities,
        param_names=problem.parameters.free_names,
        errors=uncertainty.convention,
        intervals=request.intervals or "linear",
        n_points=problem.count,
        dof=uncertainty.dof,
        reduced_chi_square=statistics.reduced_chi_square,
        r_squared=statistics.r_squared,
        aic=statistics.aic,
        bic=statistics.bic,
        covariance=uncertainty.covariance if matrices_fit else None,
        correlation=uncertainty.correlation if matrices_fit else None,
        model=request.model,
        loss=None if problem.loss is None else problem.loss.name,
        loss_scale=minimum.loss_scale,
        delta=minimum.delta,
        choice=minimum.choice,
        search=minimum.search,
    )
