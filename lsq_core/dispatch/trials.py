"""Solves several requests on the same points, and puts their fits on one scale."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.dispatch import run
from lsq_core.dispatch.stored_fit import fitted_curves
from lsq_core.problem.building.weights import loss_of
from lsq_core.problem.losses import SQUARES, RobustLoss
from lsq_core.runtime.control import Control
from lsq_core.runtime.threads import map_solves
from lsq_core.solvers.iteration.stopping import interrupted
from lsq_core.spec.codes import ErrorCode, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.request import Parameter, SolveRequest
from lsq_core.spec.results import BatchResult, FitResult
from lsq_core.spec.solution import Solution
from lsq_core.statistics.criteria import misfit_of
from lsq_core.statistics.ranking import Score
from lsq_core.variables import Variables

_DECIMALS = 6  # of a criterion; beyond them, the simpler model wins
_STEPS_AT_A_NEW_SCALE = 40
_ROUNDING = 1e-13  # of the response; below it, one exact fit is as good as another


@dataclass
class Trial:
    request: SolveRequest
    solution: Solution
    is_brief: bool = False  # the request was not solved in full
    at_scale: dict[float, "Trial"] = field(default_factory=dict)  # of a robust loss

    @property
    def result(self) -> FitResult | BatchResult:
        assert isinstance(self.solution.result, FitResult | BatchResult)
        return self.solution.result

    @property
    def objective(self) -> float:
        return self.result.rss if self.result.objective is None else self.result.objective

    @property
    def parameters(self) -> float:
        """A model is charged for those that the data leave open or that have a prior, too."""
        result, has_prior = self.result, any(each.prior for each in self.request.params.values())
        if not has_prior and all(w.code != WarningCode.UNIDENTIFIABLE for w in result.warnings):
            return result.n_points - result.dof
        return sum(np.size(each.value) for each in result.params.values() if not each.fixed)

    def as_start_of(self, request: SolveRequest) -> SolveRequest:
        """The `request` has all its parameters, and perhaps more."""
        params = dict(request.params)
        for name, estimate in self.result.params.items():
            if "[" not in name and not estimate.fixed and np.isfinite(estimate.value).all():
                start = {"start": np.asarray(estimate.value)}
                params[name] = params.get(name, Parameter()).model_copy(update=start)
        return request.model_copy(update={"params": params})


Attempt: TypeAlias = Callable[[SolveRequest, Variables, Control], Trial | LsqError]


def merit(trial: Trial, score: Score) -> tuple[float, ...]:
    """The least is the best. Some curves of a batch may have failed, and left fewer points."""
    aicc = math.inf if math.isnan(score.aicc) else round(score.aicc, _DECIMALS)
    ties = score.parameters, len(trial.result.warnings)
    return not trial.result.converged, -score.points, aicc, *ties


def locally(request: SolveRequest, most_steps: int | None = None) -> SolveRequest:
    """So that the starts that it has are kept."""
    method = "odr" if request.sigma_x or request.covariance_x else "levenberg_marquardt"
    limit = request.options.max_iter if most_steps is None else most_steps
    update = {"method": method, "options": request.options.model_copy(update={"max_iter": limit})}
    return request.model_copy(update=update) if request.method == "auto" else request


def attempt(request: SolveRequest, variables: Variables, control: Control) -> Trial | LsqError:
    """Without `intervals`, which only the fit that is chosen needs."""
    try:
        plain = request.model_copy(update={"intervals": None})
        trial = Trial(request, run(plain, variables.fork(), control))
    except LsqError as error:
        return error
    if not trial.result.n_points:
        detail = " ".join(each.detail for each in trial.result.warnings[-1:])
        return LsqError(ErrorCode.NO_SOLUTION, f"No curve was fitted. {detail}", "model")
    return trial


def attempt_all(
    requests: Sequence[SolveRequest],
    variables: Variables,
    control: Control,
    solve: Attempt = attempt,
) -> list[Trial | LsqError]:
    """On all the threads that the solve may use."""

    def work(index: int, own: Control) -> Trial | LsqError:
        if index and (reason := own.interruption()):
            detail = f"{interrupted(reason, control.time_limit).message} It was never fitted."
            return LsqError(ErrorCode.TIME_LIMIT, detail)
        return solve(requests[index], variables, own)

    return map_solves([partial(work, index) for index in range(len(requests))], control)


def finished(trial: Trial, variables: Variables, control: Control) -> Solution:
    """With the intervals that were asked for."""
    if trial.request.intervals is None or control.interruption():
        return trial.solution
    return run(trial.request, variables.fork(), control)


def scores_by_index(
    trials: dict[int, Trial], variables: Variables, control: Control
) -> dict[int, Score]:
    return dict(zip(trials, scores_of([*trials.values()], variables, control), strict=True))


def scores_of(trials: Sequence[Trial], variables: Variables, control: Control) -> list[Score]:
    request = trials[0].request
    loss, errors = loss_of(request), request.error_convention
    noise: Literal["stated", "own", "common"] = "stated" if errors == "absolute" else "own"
    if isinstance(loss, RobustLoss) and loss.scale is None:
        trials = _with_one_scale(trials, variables, control)
    misfits: list[Any] = [each.objective for each in trials]
    if isinstance(loss, RobustLoss) or (loss is not SQUARES and noise == "own"):
        best = min(trials, key=lambda each: each.objective)
        misfits, noise = list(np.divide(misfits, _dispersion(best))), "common"
    elif noise == "own":
        floor = _ROUNDING**2 * np.nansum(_whitened(trials[0], "observed") ** 2)
        counts = (each.result.n_points for each in trials)
        misfits = [
            misfit_of(max(m, floor), n, loss, errors) for m, n in zip(misfits, counts, strict=True)
        ]
    if request.errors == "per_response" or any("fitted" in str(e) for e in request.stated_errors):
        misfits = list(np.add(misfits, [*map(_log_determinant, trials)]))
    return [
        Score(float(misfit), each.parameters, each.result.n_points, noise)
        for misfit, each in zip(misfits, trials, strict=True)
    ]


def _log_determinant(trial: Trial) -> float:
    """What its errors add to the misfit, where those follow from the fit."""
    arrays = trial.solution.arrays
    sigma = np.broadcast_to(arrays.get("sigma", 1.0), arrays["observed"].shape)
    return 2 * float(np.log(sigma[np.isfinite(arrays["observed"])]).sum())


def _with_one_scale(trials: Sequence[Trial], variables: Variables, control: Control) -> list[Trial]:
    """A worse model estimates a more forgiving scale of the loss, so all take the least."""
    scales = [each.result.loss_scale for each in trials if isinstance(each.result, FitResult)]
    if len(scales) < len(trials):
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION,
            "Models of many curves can only be compared at one scale of the loss. Give it, as the "
            "size of an ordinary residual.",
            "loss.scale",
        )
    assert trials[0].request.loss is not None
    scale = float(f"{min(filter(None, scales)):.2g}")  # so that it seldom changes
    loss = trials[0].request.loss.model_copy(update={"scale": scale})

    def refit(trial: Trial, own: Control) -> Trial:
        if scale not in trial.at_scale:
            request = locally(trial.as_start_of(trial.request), _STEPS_AT_A_NEW_SCALE)
            found = attempt(request.model_copy(update={"loss": loss}), variables, own)
            if isinstance(found, LsqError):
                raise found
            trial.at_scale = {scale: found}
        return trial.at_scale[scale]

    return map_solves([partial(refit, each) for each in trials], control)


def _dispersion(trial: Trial) -> float:
    """What one needless parameter takes off the objective, on average."""
    loss, dof = loss_of(trial.request), max(trial.result.dof, 1)
    if not isinstance(loss, RobustLoss):
        return trial.result.rss / dof
    # Ronchetti, Statistics and Probability Letters 3 (1985).
    residuals = _whitened(trial, "residual")
    residuals = residuals[np.isfinite(residuals)]
    curvature = max(np.mean(loss.curvature(residuals, 0.0)), 1 / len(residuals))
    return float(np.sum(loss.score(residuals, 0.0) ** 2) / dof / curvature)


def _whitened(trial: Trial, name: str) -> Floats:
    arrays, result = trial.solution.arrays, trial.result
    if name not in arrays and isinstance(result, BatchResult):
        arrays = arrays | {"residual": arrays["observed"] - fitted_curves(result, arrays)}
    return np.asarray(arrays[name] / arrays.get("sigma", 1.0))
