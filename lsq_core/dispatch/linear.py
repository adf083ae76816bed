"""Solves a linear or quadratic request, and builds its result and the arrays that plots need."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from lsq_core.arrays import Floats, NamedArrays
from lsq_core.dispatch.robust_linear import robust_errors
from lsq_core.linalg.entries import sum_of_squares
from lsq_core.problem.building.linear import prepare_linear, prepare_quadratic
from lsq_core.problem.linear import LinearProblem, QuadraticProblem
from lsq_core.runtime.control import Control
from lsq_core.solvers.linear.algebra.norms import by_row, norm
from lsq_core.solvers.linear.diagnostics import (
    accuracy_warnings,
    not_converged,
    singular_in_single_precision,
    unknowns_text,
)
from lsq_core.solvers.linear.gcv import ChosenWeight
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods.catalogue import run_method
from lsq_core.solvers.linear.objective import Objective
from lsq_core.solvers.linear.quadratic import Quadratic
from lsq_core.solvers.linear.ridge import with_ridge
from lsq_core.solvers.linear.running.task import Evidence, Outcome, Task
from lsq_core.solvers.linear.single_precision import is_singular_in_single_precision
from lsq_core.solvers.linear.whitening import whitened
from lsq_core.spec.codes import WarningCode
from lsq_core.spec.phrases import listing
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import LinearResult, QuadraticResult, ResultWarning
from lsq_core.spec.solution import DeferredSolution, Solution
from lsq_core.statistics.diagnose import against_stated_errors
from lsq_core.statistics.findings import Cause, Finding, warnings_of
from lsq_core.variables import Variables, dense

_Problem: TypeAlias = LinearProblem | QuadraticProblem

_LEAST_FREEDOM = 1e-6  # a ridge leaves a fraction of a degree
_NO_FREEDOM = ResultWarning(
    code=WarningCode.NO_DEGREES_OF_FREEDOM,
    detail="x can fit every row exactly, so the residuals say nothing about the noise and 'stderr' "
    "is undefined. Give 'sigma', or add rows.",
)


def solve_linear(request: SolveRequest, variables: Variables, control: Control) -> Solution:
    problem = prepare_linear(request, variables)
    system, ridge = with_ridge(whitened(problem), problem.ridge, control)
    outcome = run_method(request.method, _task(system, problem, request, control))
    if system.penalised:
        residual = outcome.residual[: system.points]
        outcome = replace(outcome, residual=residual)
        outcome.run.final.rss = outcome.run.history["rss"][-1] = sum_of_squares(residual)
    if problem.is_complex:
        outcome = replace(outcome, evidence=_of_complex_unknowns(outcome.evidence, system.unknowns))
    return _linear_solution(request, problem, system, outcome, ridge)


def solve_quadratic(request: SolveRequest, variables: Variables, control: Control) -> Solution:
    problem = prepare_quadratic(request, variables)
    task = _task(Quadratic(problem.A, problem.b, problem.c), problem, request, control)
    return _quadratic_solution(request, problem, run_method(request.method, task))


def _task(
    objective: Objective, problem: _Problem, request: SolveRequest, control: Control
) -> Task[Objective]:
    limits = problem.constraints
    return Task(objective, problem.x0, request.options, control, problem.box, constraints=limits)


def _of_complex_unknowns(evidence: Evidence, parts: int) -> Evidence:
    """As a real matrix, a complex one has each of its singular values twice."""
    values = evidence.singular_values
    return replace(
        evidence,
        rank=evidence.rank and evidence.rank // 2,
        singular_values=None if values is None else values[::2],
        undetermined=np.unique(evidence.undetermined % (parts // 2)),
    )


def _linear_solution(
    request: SolveRequest,
    problem: LinearProblem,
    system: LeastSquares,
    outcome: Outcome,
    ridge: ChosenWeight | None,
) -> Solution:
    evidence, count = outcome.evidence, len(problem.b)
    freedom = None if evidence.parameters is None else count - np.asarray(evidence.parameters)
    scaled = request.error_convention != "absolute"
    result = LinearResult(
        **_common_fields(request, outcome, problem.is_complex),
        stderr=_standard_errors(outcome, freedom, scaled),
        errors=request.error_convention,
        rank=evidence.rank,
        singular_values=evidence.singular_values,
        n_points=count,
        dof=None if freedom is None else round(float(freedom.min())),
    )
    if request.errors == "robust":
        result.stderr = robust_errors(system, outcome.x, problem.box, request.options.rcond)
    has_cut_off = request.options.rcond is not None
    if not has_cut_off and is_singular_in_single_precision(problem.A, evidence.scaled_condition):
        # That warning counts digits that A never had.
        kept = [each for each in result.warnings if each.code != WarningCode.ILL_CONDITIONED]
        result.warnings = [*kept, singular_in_single_precision(outcome)]
    result.warnings += _at_bounds(outcome.x, problem)
    if problem.is_complex:
        result.x, result.x_imag = np.split(outcome.x, 2)
        result.stderr = None if result.stderr is None else np.split(result.stderr, 2)[0]
    if ridge is not None:
        result.ridge_weight = ridge.weight
        if evidence.parameters is not None:
            result.effective_dof = float(np.mean(evidence.parameters))
        if not ridge.is_interior:
            result.warnings += warnings_of([Finding(Cause.RIDGE_AT_END, {"weight": ridge.weight})])
    if scaled and freedom is not None and freedom.min() < _LEAST_FREEDOM:
        result.warnings.append(_NO_FREEDOM)
    if not scaled and system.penalty_rows is None:
        result.warnings += _poor_fit(outcome, result.dof)
    return DeferredSolution(result, partial(_linear_arrays, problem, system, outcome))


def _quadratic_solution(
    request: SolveRequest, problem: QuadraticProblem, outcome: Outcome
) -> Solution:
    arrays = _arrays(outcome, problem.b, -outcome.residual)
    if len(problem.b) == 2:
        arrays["quadratic_form"] = _form(dense(problem.A, "A") / 2, problem.b / 2, problem.c)
    result = QuadraticResult(**_common_fields(request, outcome))
    result.warnings += _at_bounds(outcome.x, problem)
    return Solution(result, arrays)


def _common_fields(
    request: SolveRequest, outcome: Outcome, is_complex: bool = False
) -> dict[str, Any]:
    run = outcome.run
    warnings = [] if run.stop.converged else [not_converged(outcome)]
    quadratic = request.problem_kind == "quadratic"
    count = len(outcome.x) // 2 if is_complex else len(outcome.x)
    warnings += accuracy_warnings(outcome, request.options, count, quadratic=quadratic)
    residual_norm = norm(outcome.misfits)
    if not math.isfinite(run.final.rss + run.final.cost) or run.final.rss == 0 < residual_norm:
        detail = "The sum of squares is beyond the range of float64. Rescale 'b' to see it."
        warnings.append(ResultWarning(code=WarningCode.UNDEFINED_VALUE, detail=detail))
    return {
        "method": outcome.method,
        "choice": outcome.choice,
        "x": outcome.x,
        "converged": run.stop.converged,
        "stop_reason": run.stop.reason,
        "message": run.stop.message,
        "iterations": run.iterations,
        "rss": run.final.rss,
        "residual_norm": residual_norm,
        "objective": run.final.objective,
        "condition": outcome.evidence.condition,
        "step": outcome.step,
        "lipschitz": outcome.lipschitz,
        "warnings": warnings,
        "history": run.history,
    }


def _standard_errors(outcome: Outcome, freedom: Floats | None, scaled: bool) -> Floats | None:
    deviations, x = outcome.evidence.deviations, outcome.x
    if deviations is None or freedom is None:
        return None
    noise = np.ones(x.size // len(x))
    if scaled:
        noise = np.where(freedom < _LEAST_FREEDOM, np.nan, outcome.misfits / np.sqrt(freedom))
    return (deviations.reshape(len(x), -1) * noise).reshape(x.shape)


def _poor_fit(outcome: Outcome, dof: int | None) -> Iterator[ResultWarning]:
    """Residuals beyond the stated errors, which make the standard errors too small."""
    if dof and outcome.run.stop.converged:
        chi_square, total = outcome.run.final.rss, dof * (outcome.x.size // len(outcome.x))
        if chi_square > total:
            yield from warnings_of(against_stated_errors(np.array([chi_square]), np.array([total])))


def _at_bounds(x: Floats, problem: _Problem) -> Iterator[ResultWarning]:
    box, constraints, sentences = problem.box, problem.constraints, []
    if box and (held := np.flatnonzero(box.touches(x).reshape(len(x), -1).any(axis=1))).size:
        sentences.append(
            f"A bound holds {unknowns_text(held)}. There is no standard error on a bound, and the "
            "others assume that it holds. If it should not, widen 'bounds'."
        )
    if constraints and (active := constraints.active(x)).size:
        names = listing(map(constraints.name, active))
        sentences.append(Finding(Cause.ACTIVE_CONSTRAINT, {"constraints": names}).detail)
    if sentences:
        yield ResultWarning(code=WarningCode.AT_BOUND, detail=" ".join(sentences))


@np.errstate(all="ignore")
def _linear_arrays(problem: LinearProblem, system: LeastSquares, outcome: Outcome) -> NamedArrays:
    """Takes over the outcome's residual, which for many sides is as large as b."""
    weighting, residual = problem.weighting, np.negative(outcome.residual, out=outcome.residual)
    sigma = weighting.sigma
    if weighting.covariance is not None:
        sigma, residual = weighting.covariance.sigma, problem.b - problem.A @ outcome.x
    elif sigma is not None:
        residual = by_row(sigma, residual)
    arrays = _arrays(outcome, problem.b, residual)
    if weighting.rows is not None:
        arrays["row"] = weighting.rows
    if sigma is not None:
        arrays["sigma"] = sigma if residual.ndim == 1 else sigma[:, None]
    if outcome.x.shape == (2,) and outcome.method != "tls":
        hessian = dense(system.A.T @ system.A, "A") + system.ridge * np.eye(2)
        arrays["quadratic_form"] = _form(hessian, system.moment, float(system.b @ system.b))
    return arrays


def _arrays(outcome: Outcome, b: Floats, residual: Floats) -> NamedArrays:
    arrays: NamedArrays = {
        "row": np.arange(len(b)),
        "observed": b,
        "fitted": b - residual,
        "residual": residual,
    }
    if outcome.run.iterates is not None:
        arrays["iterates"] = outcome.run.iterates
    return arrays


def _form(square: Floats, linear: Floats, constant: float) -> Floats:
    """The Q for which (x, 1)ᵀQ(x, 1) = xᵀ·square·x − 2·linearᵀx + constant."""
    return np.block([[square, -linear[:, None]], [-linear, constant]])
