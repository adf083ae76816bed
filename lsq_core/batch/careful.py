"""Fits one curve of a batch as a single fit would be, and records the answer."""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.batch.outcomes import METHOD_NAMES, REASONS, Outcomes
from lsq_core.dispatch.fit import fit_solution
from lsq_core.fitting.strategy import find_minimum
from lsq_core.problem.building.derived import Derived
from lsq_core.problem.building.fit import require_squares_in_range
from lsq_core.problem.problem import FitProblem
from lsq_core.runtime.control import Control
from lsq_core.solvers.minimum import unless_undefined
from lsq_core.spec.codes import ErrorCode, StopReason, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import FitResult
from lsq_core.spec.solution import Solution

_FAULTS_OF_THE_REQUEST = (ErrorCode.UNSUPPORTED_COMBINATION, ErrorCode.LIMIT_EXCEEDED)


def fit_alone(
    problem: FitProblem, derived: Derived, request: SolveRequest, control: Control
) -> Solution | str:
    """The solution, or why this curve has none."""
    if why := why_unusable(problem):
        return why
    try:
        require_squares_in_range(problem.points)
        return fit_solution(problem, derived, request, control.quiet())
    except LsqError as error:
        if error.code in _FAULTS_OF_THE_REQUEST:
            raise
        return error.detail


def why_unusable(problem: FitProblem) -> str | None:
    if not problem.count:
        return "Every point is missing."
    if not np.isinf(problem.points.observed).any():
        return None
    counts = problem.loss is not None and problem.loss.name == "poisson"
    return (
        f"A value is infinite{', or a count is negative' if counts else ''}. Correct it, or leave "
        "that point out as null or NaN."
    )


def thorough_start(problem: FitProblem, request: SolveRequest, control: Control) -> Floats:
    """The minimum that a full search finds; NaN if the model is nowhere finite."""
    parameters = problem.parameters
    if request.method == "auto":
        parameters = replace(parameters, start=np.where(parameters.fixed, parameters.start, np.nan))
    minimum = unless_undefined(
        find_minimum, replace(problem, parameters=parameters), request, control
    )
    return np.full(len(parameters.names), np.nan) if minimum is None else minimum.values


def record_alone(outcomes: Outcomes, curve: int, solution: Solution | str) -> None:
    outcomes.blank(curve, StopReason.FAILED)
    if isinstance(solution, str):
        outcomes.note(curve, WarningCode.CURVES_FAILED, solution)
        return
    result = solution.result
    assert isinstance(result, FitResult)
    estimates = [*result.params.values(), *result.derived.values()]
    outcomes.start[curve] = [each.start for each in result.params.values()]
    outcomes.value[curve] = [each.value for each in estimates]
    outcomes.stderr[curve] = [each.stderr for each in estimates]
    for place in range(outcomes.ci95.shape[1]):
        outcomes.ci95[curve, place] = estimates[place].ci95
    outcomes.covariance[curve] = result.covariance
    outcomes.variance[curve] = solution.arrays["unit_variance"]
    outcomes.rss[curve], outcomes.start_rss[curve] = result.rss, result.history["rss"][0]
    outcomes.objective[curve] = result.rss if result.objective is None else result.objective
    outcomes.start_objective[curve] = result.history.get("objective", result.history["rss"])[0]
    outcomes.points[curve], outcomes.dof[curve] = result.n_points, result.dof
    outcomes.iterations[curve], outcomes.converged[curve] = result.iterations, result.converged
    outcomes.reason[curve] = REASONS.index(result.stop_reason)
    outcomes.method[curve], outcomes.careful[curve] = METHOD_NAMES.index(result.method), True
    if outcomes.history is not None:
        outcomes.history[curve] = result.history["residual_norm"]
    for warning in result.warnings:
        if "r_squared" not in warning.detail:  # which a batch does not report
            outcomes.note(curve, warning.code, warning.detail)
