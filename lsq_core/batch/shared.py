"""Global fits, in which some parameters have one value for all the curves."""

from typing import Any

import numpy as np

from lsq_core.arrays import AnyArray, Floats, Ints
from lsq_core.batch.careful import why_unusable
from lsq_core.batch.curve_set import CurveSet
from lsq_core.batch.global_search import GlobalSearch, poor_curves
from lsq_core.batch.outcomes import REASONS, Outcomes
from lsq_core.batch.projection import GlobalMinimum, own_and_shared
from lsq_core.batch.recording import ENTANGLED, record_derived, record_fits
from lsq_core.batch.warnings import curves_text
from lsq_core.kernels.fit_state import MAX_ITER
from lsq_core.linalg.covariance import Spread
from lsq_core.linalg.schur import Elimination
from lsq_core.problem.building.derived import Derived
from lsq_core.problem.building.fit import require_squares_in_range
from lsq_core.problem.losses import robust_dispersion
from lsq_core.problem.problem import Parameters
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.stopping import interrupted
from lsq_core.spec.codes import ErrorCode, StopReason, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import quoted
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import ResultWarning


def is_global(parameters: Parameters) -> bool:
    return bool((parameters.shared & ~parameters.fixed).any())


def fit_together(
    curves: CurveSet, derived: Derived, groups: AnyArray, request: SolveRequest, control: Control
) -> tuple[Outcomes, dict[str, Any]]:
    """Each curve's outcome, and the fields of the result that describe the one solve."""
    if curves.model.implicit:
        detail = "An implicit model cannot share parameters. Fit the curves separately, or as one."
        raise LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, "model")
    outcomes, usable = (
        Outcomes.unwritten(len(curves), curves.parameters, derived, request),
        curves.is_usable(),
    )
    outcomes.blank(np.flatnonzero(~usable), StopReason.FAILED)
    outcomes.flag(np.flatnonzero(~usable), WarningCode.CURVES_FAILED)
    if not usable.all():
        first = int(np.argmin(usable))
        why = why_unusable(curves.problem(first)) or ""
        if not usable.any():
            raise LsqError(ErrorCode.NO_DATA, f"No curve can be used. {why}", "model")
        outcomes.note(first, WarningCode.CURVES_FAILED, why)
    which = np.flatnonzero(usable)
    curves = (curves if usable.all() else curves.select(which)).ordered()
    require_squares_in_range(curves.table)
    search = GlobalSearch(curves, request, control)
    if (found := search.minimum()) is None:
        if reason := control.interruption():
            outcomes.blank(which, reason)
            return outcomes, {}
        spoilers = curves_text(
            np.isin(np.arange(len(groups)), which[search.failures]), groups, request
        )
        raise LsqError(
            ErrorCode.INVALID_START,
            f"The model is not finite at any start that was tried for {spoilers}. Give starts "
            "inside its domain, or leave those curves or points out with 'where'.",
            "params",
        )
    if reason := control.interruption():
        found.minimum.run.stop = interrupted(reason, control.time_limit)
    fields = _record(outcomes, which, curves, found, request)
    record_derived(outcomes, which, derived, curves.parameters.free)
    return outcomes, fields


def _record(
    outcomes: Outcomes, which: Ints, curves: CurveSet, found: GlobalMinimum, request: SolveRequest
) -> dict[str, Any]:
    (own, shared), run, fits = own_and_shared(curves), found.minimum.run, found.curves.whole
    # As for a single fit, the errors are those of a fit without bounds.
    elimination = Elimination.of(fits, np.zeros((len(own), len(curves)), bool))
    points, ranks = int(fits.points.sum()), elimination.eliminated.sum(axis=0)
    factor = elimination.triangle(found.curves.objective)[:-1, :-1]
    spread = Spread.of(factor, points, request.options.rcond)
    dof = max(points - int(ranks.sum()) - spread.rank, 0)
    variance = 1.0 if request.error_convention == "absolute" else _scatter(curves, found, dof)
    order = np.argsort(np.append(own, shared))
    covariance = elimination.covariance(spread)[:, order[:, None], order]
    parameters, poor = curves.parameters, poor_curves(curves, found)
    record_fits(outcomes, which, fits, parameters, covariance * variance, poor)
    outcomes.start[which], outcomes.variance[which] = found.start, variance
    outcomes.dof[which], outcomes.iterations[which] = fits.points - ranks, run.iterations
    outcomes.converged[which], outcomes.reason[which] = (
        run.stop.converged,
        REASONS.index(run.stop.reason),
    )
    if run.stop.converged:
        inner = found.curves.own
        outcomes.stop(which[~inner.converged], StopReason.NO_PROGRESS)
        outcomes.stop(which[inner.status == MAX_ITER], StopReason.MAX_ITER)
    outcomes.flag(which[ranks < len(own)], WarningCode.UNIDENTIFIABLE)
    if dof == 0:
        outcomes.flag(which, WarningCode.NO_DEGREES_OF_FREEDOM)
    if outcomes.history is not None:
        outcomes.set_history(which, list(np.transpose(found.norms)))
    fields = {
        "choice": "Each curve's own parameters are eliminated, which leaves the shared ones.",
        "history": run.history,
        "dof": dof,
        "warnings": _undetermined(
            parameters, shared, spread, elimination, variance, fits.values[0]
        ),
    }
    return fields | (
        {"message": run.stop.message} if outcomes.converged.all() or not run.stop.converged else {}
    )


def _scatter(curves: CurveSet, found: GlobalMinimum, dof: int) -> float:
    if found.loss is not None and found.loss.scale is not None:
        residuals, _ = curves.residuals(found.curves.own.values)
        return robust_dispersion(found.loss, residuals, len(residuals) - dof)
    return float(found.curves.whole.rss.sum()) / dof if dof else np.nan


def _undetermined(
    parameters: Parameters,
    shared: Ints,
    spread: Spread,
    elimination: Elimination,
    variance: float,
    values: Floats,
) -> list[ResultWarning]:
    """Shared parameters without an error, or with one that others inflate beyond their value."""
    deviation = spread.deviation()
    vague = deviation**2 * variance > values[shared] ** 2
    undetermined = np.isnan(deviation) | (
        vague & ((deviation * elimination.lengths) ** 2 > ENTANGLED)
    )
    if not undetermined.any():
        return []
    names = quoted(parameters.names[index] for index in shared[undetermined])
    detail = (
        f"The data do not determine {names}: other parameters can make up for a change. Fix or "
        "share one of those, or simplify the model."
    )
    return [ResultWarning(code=WarningCode.UNIDENTIFIABLE, detail=detail)]
