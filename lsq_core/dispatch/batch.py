"""Solves a request with `batch` or `group_by`, and gathers all its curves into one result."""

from typing import Any

import numpy as np

from lsq_core.arrays import AnyArray, Bools, Floats, NamedArrays
from lsq_core.batch.comparisons import compare_curves
from lsq_core.batch.global_fit import GlobalRun, fit_together
from lsq_core.batch.independent import IndependentFits
from lsq_core.batch.outcomes import METHOD_NAMES, REASONS, Outcomes
from lsq_core.batch.warnings import CurveNames, batch_warnings, curve_codes
from lsq_core.dispatch.responses import describe_batch
from lsq_core.dispatch.reweighting import Settled, add_settled, settle_errors
from lsq_core.problem.batch import BatchProblem
from lsq_core.problem.building.derived import read_derived
from lsq_core.problem.building.fit import PreparedBatch, prepare_batch
from lsq_core.problem.building.weights import loss_of
from lsq_core.problem.derived import NO_DERIVED, Derived
from lsq_core.runtime.control import Control
from lsq_core.spec.codes import StopReason
from lsq_core.spec.options import SolverSettings
from lsq_core.spec.phrases import converged_text, count_of, listing
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import BatchResult, Curves, Estimate, ParameterEstimate
from lsq_core.spec.solution import Solution
from lsq_core.statistics.findings import Cause, Finding, warnings_of
from lsq_core.statistics.p_values import p_values
from lsq_core.statistics.quantiles import interval, quantile_95
from lsq_core.variables import Variables


def solve_batch(request: SolveRequest, variables: Variables, control: Control) -> Solution:
    batch = prepare_batch(request, variables)
    derived = read_derived(request, batch.problem.parameters, variables, batch.of_curves)
    return solve_prepared(batch, derived, request, control)


def solve_prepared(
    batch: PreparedBatch, derived: Derived, request: SolveRequest, control: Control
) -> Solution:
    problem, settings, settled = batch.problem, request.solver_settings, None
    names = CurveNames(batch.groups, request.group_by)

    def solved(
        problem: BatchProblem, derived: Derived, settings: SolverSettings, control: Control
    ) -> tuple[Outcomes, GlobalRun | None]:
        if problem.is_global:
            return fit_together(problem, derived, settings, control, names)
        fits = IndependentFits(problem, derived, settings, control)
        return fits.solve(fits.survey()), None

    def values_of(problem: BatchProblem, how: SolverSettings) -> Floats:
        return solved(problem, NO_DERIVED, how, control.quiet())[0].value

    if batch.reweighting:
        settled = settle_errors(problem, batch.reweighting, values_of, settings, control)
        problem = settled.problem
    outcomes, together = solved(problem, derived, settings, control)
    if settled is not None and (stopped := settled.unsettled & outcomes.converged).any():
        outcomes.converged[stopped] = False
        outcomes.reason[stopped] = REASONS.index(StopReason.MAX_ITER)
    return batch_solution(
        outcomes, batch.groups, batch.incomplete, request, batch.data, together, settled
    )


def batch_solution(
    outcomes: Outcomes,
    groups: AnyArray,
    incomplete: Bools,
    request: SolveRequest,
    data: NamedArrays,
    together: GlobalRun | None = None,
    settled: Settled | None = None,
) -> Solution:
    fields = _totals(outcomes, request) | _ending(outcomes)
    if together is not None:
        fields["choice"] = "Each curve's own parameters are eliminated, leaving the shared ones."
        if request.constraints:
            fields["choice"] = "With constraints, all the curves are solved as one problem."
        fields |= {"history": together.run.history, "dof": together.dof, **together.statistics}
        if outcomes.converged.all() or not together.run.stop.converged:
            fields["message"] = together.run.stop.message
    params, quantities = _estimates(outcomes, request, together.dof if together else outcomes.dof)
    names = CurveNames(groups, request.group_by)
    result = BatchResult(
        **fields,
        residual_norm=np.sqrt(fields["rss"]),
        reduced_chi_square=fields["rss"] / fields["dof"] if fields["dof"] else None,
        warnings=batch_warnings(outcomes, names, request.has_stated_errors)
        + warnings_of(
            [*(together.findings if together else ()), *_undefined(outcomes, quantities)]
        ),
        params=params,
        derived=quantities,
        param_names=outcomes.parameters.free_names,
        errors=request.errors or request.error_convention,
        intervals=request.intervals or "linear",
        model=request.model,
        loss=request.loss.name if request.loss else None,
        curves=_curves(outcomes, names, incomplete),
    )
    errors = {"covariance": outcomes.covariance, "unit_variance": outcomes.variance}
    if settled is not None:
        # The points of groups are stored in the order of their rows.
        order = np.argsort(np.argsort(data["curve"], kind="stable")) if "curve" in data else ...
        data = data | add_settled(result, settled, order)
    describe_batch(result, data, loss_of(request))
    return Solution(result, data | errors)


def _totals(outcomes: Outcomes, request: SolveRequest) -> dict[str, Any]:
    fitted = outcomes.points > 0

    def total(values: Floats) -> float:
        return float(values.sum(where=fitted)) if fitted.any() else np.nan

    iterations = int(outcomes.iterations.max())
    rss = np.array([total(outcomes.start_rss), total(outcomes.rss)])
    history = {"iteration": np.array([0, iterations]), "rss": rss, "residual_norm": np.sqrt(rss)}
    objective = None
    if request.loss is not None or request.has_priors:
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
    outcomes: Outcomes, request: SolveRequest, dof: Any
) -> tuple[dict[str, ParameterEstimate], dict[str, Estimate]]:
    parameters, derived = outcomes.parameters, outcomes.derived
    alike = np.min(dof) == np.max(dof)
    errors, dof = request.error_convention, np.max(dof) if alike else dof
    quantile = quantile_95(errors, dof)
    a_fitted_curve = int(np.argmax(outcomes.points > 0))

    def fields(place: int, *bounds: Floats, fixed: bool = False) -> dict[str, Floats]:
        value, stderr = outcomes.value[:, place], outcomes.stderr[:, place]
        each = {"value": value, "stderr": stderr, "p_value": p_values(value, stderr, errors, dof)}
        if request.intervals:
            return each | {"ci95": outcomes.ci95[:, place]}
        return each | {"ci95": interval(value, stderr if fixed else quantile * stderr, *bounds)}

    params = {}
    for place, name in enumerate(parameters.names):
        fixed, shared = bool(parameters.fixed[place]), bool(parameters.shared[place])
        bounds = (parameters.lower[..., place], parameters.upper[..., place])
        each = fields(place, *bounds, fixed=fixed) | {"start": outcomes.start[:, place]}
        if shared:
            each = {key: values[a_fitted_curve] for key, values in each.items()}
        params[name] = ParameterEstimate(**each, fixed=fixed, shared=shared)
    quantities = enumerate(derived.names, len(parameters.names))
    found = {name: Estimate(**fields(place)) for place, name in quantities}
    if derived.comparisons is None:
        return params, found
    for name, value, stderr, combined in compare_curves(derived.comparisons, outcomes):
        own = dof if parameters.shared[parameters.free].any() else combined
        ci95, p_value = (
            interval(value, quantile_95(errors, own) * stderr),
            p_values(value, stderr, errors, own),
        )
        found[name] = Estimate(value=value, stderr=stderr, ci95=ci95, p_value=p_value)
    return params, {name: found[name] for name in derived.comparisons.order}


def _undefined(outcomes: Outcomes, quantities: dict[str, Estimate]) -> list[Finding]:
    """Of the comparisons, which no curve's own warnings cover."""
    across = outcomes.derived.comparisons
    labels = across.roots if across else ()
    names = [name for name in labels if not np.isfinite(quantities[name].value).all()]
    return [Finding(Cause.UNDEFINED_DERIVED, {"names": names})] if names else []


def _curves(outcomes: Outcomes, names: CurveNames, incomplete: Bools) -> Curves:
    occurs = np.bincount(outcomes.reason, minlength=len(REASONS)) > 0
    reasons = np.array([str(reason) if occurs[code] else "" for code, reason in enumerate(REASONS)])
    return Curves(
        group=names.groups,
        converged=outcomes.converged,
        stop_reason=reasons.take(outcomes.reason),
        rss=outcomes.rss,
        dof=outcomes.dof,
        iterations=outcomes.iterations,
        warnings=curve_codes(outcomes, incomplete),
        residual_norm=None if outcomes.history is None else list(outcomes.history),
    )
