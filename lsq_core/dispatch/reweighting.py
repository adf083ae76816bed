"""Repeats a fit until the errors that depend on it have settled.

With weights from `fitted` this solves the quasi-likelihood equations (Wedderburn, 1974). With a
noise level for each response it is ascent of the likelihood by turns, in the levels and the rest.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lsq_core.arrays import Bools, Floats, NamedArrays
from lsq_core.problem.batch import BatchProblem
from lsq_core.problem.building.reweighting import Reweighting
from lsq_core.runtime.control import Control
from lsq_core.spec.codes import ErrorCode, StopReason, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.options import SolverSettings
from lsq_core.spec.phrases import count_of
from lsq_core.spec.results import BatchResult, FitResult, ResultWarning

_TOLERANCE = 1e-8  # of each error
_PRECISIONS = 1e3  # of a model that is not exact: residuals are a small part of its values
_SEARCHED_ROUNDS = 2  # later ones begin near their answer
_DAMPED_FROM, _MOST_ROUNDS = 15, 100
_UNSETTLED = (
    "The weights did not settle, or the fit makes some of them zero or infinite. Use weights that "
    "depend less on the fit."
)


class Settled(NamedTuple):
    problem: BatchProblem  # with the errors, and starting at the answer
    noise: Floats  # the factor in each error that `per_response` has estimated
    unsettled: Bools  # for each curve
    # What the estimated errors add to −2·ln(likelihood), and how many more numbers they take.
    log_determinant: float
    levels: int


def settle_errors(
    problem: BatchProblem,
    reweighting: Reweighting,
    solve: Callable[[BatchProblem, SolverSettings], Floats],
    settings: SolverSettings,
    control: Control,
) -> Settled:
    """`solve` gives a row of values a curve, with NaN where one fails."""
    thorough = replace(settings, intervals=None)
    quick = (
        replace(thorough, method="levenberg_marquardt") if settings.method == "auto" else thorough
    )
    curves, starts, is_thorough = problem.curves, problem.starts, True
    sigma, is_used = reweighting.first(problem), np.isfinite(curves.observed)
    tolerance = max(_TOLERANCE, _PRECISIONS * problem.model.precision)
    for done in range(_MOST_ROUNDS):
        parameters = replace(problem.parameters, start=starts)
        problem = replace(problem, curves=replace(curves, sigma=sigma), parameters=parameters)
        values = solve(problem, thorough if is_thorough else quick)
        is_fitted = np.asarray(np.isfinite(values).all(axis=1))
        starts = np.where(is_fitted[:, None], values, starts)
        stated, noise = reweighting.at(problem, values)
        is_undefined = is_used & np.isnan(stated)
        new = np.where(np.isnan(stated), sigma, stated * noise)
        moving = is_fitted & (curves.count(is_used & (abs(new / sigma - 1) > tolerance)) > 0)
        if (is_thorough and not moving.any()) or control.interruption():
            break
        is_thorough = not moving.any() or done + 1 < _SEARCHED_ROUNDS
        sigma = new if done < _DAMPED_FROM else np.sqrt(new * sigma)
    if len(problem) == 1 and is_undefined.any():
        field = reweighting.stated[0].field
        raise LsqError(
            ErrorCode.INVALID_WEIGHTS,
            f"At the fit, '{field}' is zero, negative or not finite in "
            f"{count_of(int(is_undefined.sum()), 'point')}, where the model is zero or negative. "
            "Leave those out with 'where', or add a constant to fitted.",
            field,
        )
    fixed = 1.0 if reweighting.curves.sigma is None else reweighting.curves.sigma
    return Settled(
        replace(problem, parameters=replace(problem.parameters, start=starts)),
        np.broadcast_to(noise, sigma.shape),
        moving | (is_fitted & (curves.count(is_undefined) > 0)),
        2 * float(np.log(sigma / fixed).sum(where=is_used)),
        (len(reweighting.stated) - 1) * reweighting.per_response,
    )


def add_settled(result: FitResult | BatchResult, settled: Settled, points: Any) -> NamedArrays:
    """Completes the last fit's result, and gives the errors at the `points` that are stored."""
    if result.aic is not None and result.bic is not None:
        result.aic += settled.log_determinant + 2 * settled.levels
        result.bic += settled.log_determinant + math.log(result.n_points) * settled.levels
    if settled.unsettled.any() and result.converged:
        result.converged, result.stop_reason, result.message = (
            False,
            StopReason.MAX_ITER,
            _UNSETTLED,
        )
        result.warnings.append(ResultWarning(code=WarningCode.NOT_CONVERGED, detail=_UNSETTLED))
    assert settled.problem.curves.sigma is not None
    arrays = {"sigma": settled.problem.curves.sigma[points]}
    return arrays | ({"noise": settled.noise[points]} if result.errors == "per_response" else {})
