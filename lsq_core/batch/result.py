"""Gathers the outcomes of all the curves into one result."""

from typing import Any

import numpy as np

from lsq_core.arrays import AnyArray, Floats, NamedArrays
from lsq_core.batch.curve_set import table_at
from lsq_core.batch.outcomes import METHOD_NAMES, REASONS, Outcomes
from lsq_core.batch.warnings import batch_warnings
from lsq_core.problem.building.derived import Derived
from lsq_core.problem.problem import CurvesProblem, Model, Parameters, Table
from lsq_core.spec.codes import StopReason
from lsq_core.spec.phrases import converged_text, count_of, listing
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import BatchResult, Curves, Estimate, ParameterEstimate
from lsq_core.spec.solution import SIGMA_PREFIX, VARIABLE_PREFIX, Solution
from lsq_core.statistics.quantiles import interval, quantile_95


def batch_solution(
    outcomes: Outcomes,
    parameters: Parameters,
    derived: Derived,
    groups: AnyArray,
    request: SolveRequest,
    data: NamedArrays,
    together: dict[str, Any] | None = None,
) -> Solution:
    """`data` are the `kept_data`. `together` has the fields in which a global fit differs."""
    fields = _totals(outcomes, request) | _ending(outcomes) | (together or {})
    dof = fields["dof"] if together else outcomes.dof
    params, quantities = _estimates(outcomes, parameters, derived, request, dof)
    warnings = fields.pop("warnings", []) + batch_warnings(outcomes, groups, request)
    result = BatchResult(
        **fields,
        residual_norm=np.sqrt(fields["rss"]),
        reduced_chi_square=fields["rss"] / fields["dof"] if fields["dof"] else None,
        warnings=warnings,
        params=params,
        derived=quantities,
        param_names=parameters.free_names,
        errors=request.error_convention,
        intervals=request.intervals or "linear",
        model=request.model,
        loss=request.loss.name if request.loss else None,
        curves=_curves(outcomes, groups),
    )
    errors = {"covariance": outcomes.covariance, "unit_variance": outcomes.variance}
    return Solution(result, data | errors)


def kept_data(problem: CurvesProblem) -> NamedArrays:
    """Under the names that `solution.py` lists."""
    if problem.curve_of_row is None:
        return named_data(problem.table, problem.model)
    rows = np.flatnonzero(problem.curve_of_row >= 0)
    places = {"row": rows, "curve": problem.curve_of_row[rows]}
    return named_data(table_at(problem.table, rows), problem.model) | places


def named_data(table: Table, model: Model) -> NamedArrays:
    arrays = {"observed": table.observed} | ({} if table.sigma is None else {"sigma": table.sigma})
    for name, values in (table.columns | model.constants).items():
        arrays[VARIABLE_PREFIX + name] = np.asarray(values)
    return arrays | {SIGMA_PREFIX + name: errors for name, errors in table.sigma_x.items()}


def _totals(outcomes: Outcomes, request: SolveRequest) -> dict[str, Any]:
    fitted = outcomes.points > 0

    def total(values: Floats) -> float:
        return float(values.sum(where=fitted)) if fitted.any() else np.nan

    iterations = int(outcomes.iterations.max())
    rss = np.array([total(outcomes.start_rss), total(outcomes.rss)])
    history = {"iteration": np.array([0, iterations]), "rss": rss, "residual_norm": np.sqrt(rss)}
    objective = None
    if request.loss is not None:
        objective = total(outcomes.objective)
        history["objective"] = np.array([total(outcomes.start_objective), objective])
    careful = int(outcomes.careful.sum())
    method = METHOD_NAMES[np.bincount(outcomes.method, fitted).argmax()]
    return {
        "method": method if fitted.any() else request.method,
        "choice": f"The compiled kernel fitted {count_of(int(fitted.sum()) - careful, 'curve')}, "
        f"and the solver of single fits {careful:,}.",
        "iterations": iterations,
        "rss": float(rss[1]),
        "objective": objective,
        "history": {name: column[0 if iterations else 1 :] for name, column in history.items()},
        "n_points": int(outcomes.points.sum()),
        "dof": int(outcomes.dof.sum()),
    }


def _ending(outcomes: Outcomes) -> dict[str, Any]:
    """The reason is an interruption if there was one, else the commonest among the worst."""
    converged = outcomes.converged
    tally = np.bincount(outcomes.reason if converged.all() else outcomes.reason[~converged])
    reasons = {REASONS[code]: int(tally[code]) for code in np.flatnonzero(tally)}
    interruptions = (StopReason.CANCELLED, StopReason.TIME_LIMIT)
    message = f"{converged_text(converged)}."
    if not converged.all():
        message += f" The rest stopped on {listing(f'{r} ({n:,})' for r, n in reasons.items())}."
    return {
        "converged": bool(converged.all()),
        "stop_reason": max(reasons, key=lambda reason: (reason in interruptions, reasons[reason])),
        "message": message,
    }


def _estimates(
    outcomes: Outcomes, parameters: Parameters, derived: Derived, request: SolveRequest, dof: Any
) -> tuple[dict[str, ParameterEstimate], dict[str, Estimate]]:
    alike = np.min(dof) == np.max(dof)
    quantile = quantile_95(request.error_convention, np.max(dof) if alike else dof)
    a_fitted_curve = int(np.argmax(outcomes.points > 0))

    def fields(place: int, *bounds: Floats, fixed: bool = False) -> dict[str, Floats]:
        value, stderr = outcomes.value[:, place], outcomes.stderr[:, place]
        if request.intervals:
            return {"value": value, "stderr": stderr, "ci95": outcomes.ci95[:, place]}
        ci95 = interval(value, stderr if fixed else quantile * stderr, *bounds)
        return {"value": value, "stderr": stderr, "ci95": ci95}

    params = {}
    for place, name in enumerate(parameters.names):
        fixed, shared = bool(parameters.fixed[place]), bool(parameters.shared[place])
        bounds = (parameters.lower[..., place], parameters.upper[..., place])
        each = fields(place, *bounds, fixed=fixed) | {"start": outcomes.start[:, place]}
        if shared:
            each = {key: values[a_fitted_curve] for key, values in each.items()}
        params[name] = ParameterEstimate(**each, fixed=fixed, shared=shared)
    quantities = enumerate(derived.names, len(parameters.names))
    return params, {name: Estimate(**fields(place)) for place, name in quantities}


def _curves(outcomes: Outcomes, groups: AnyArray) -> Curves:
    occurs = np.bincount(outcomes.reason, minlength=len(REASONS)) > 0
    names = np.array([str(reason) if occurs[code] else "" for code, reason in enumerate(REASONS)])
    return Curves(
        group=groups,
        converged=outcomes.converged,
        stop_reason=names.take(outcomes.reason),
        rss=outcomes.rss,
        dof=outcomes.dof,
        iterations=outcomes.iterations,
        residual_norm=None if outcomes.history is None else list(outcomes.history),
    )
