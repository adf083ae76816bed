"""From a start to the nearest minimum of a fit or of a `residuals` problem."""

from dataclasses import replace
from functools import partial

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.losses import (
    MOST_SCALE_ROUNDS,
    ROBUST,
    SCALE_TOLERANCE,
    estimate_scale,
    robust_dispersion,
)
from lsq_core.problem.problem import FitProblem
from lsq_core.runtime.control import Control
from lsq_core.solvers.minimum import Minimum, Problem
from lsq_core.solvers.nonlinear.convergence import MOST_DENSE
from lsq_core.solvers.nonlinear.counts import along_the_edge
from lsq_core.solvers.nonlinear.descend import descend
from lsq_core.solvers.nonlinear.leap import is_worth_a_leap, leap
from lsq_core.solvers.nonlinear.systems.fit import FitSystem
from lsq_core.solvers.nonlinear.systems.residuals import ResidualsSystem
from lsq_core.solvers.nonlinear.systems.system import RowSystem
from lsq_core.spec.codes import ErrorCode, StopReason
from lsq_core.spec.errors import LsqError
from lsq_core.spec.options import LossName, Options
from lsq_core.spec.request import Loss

_MOST_FACTORED = 2000  # unknowns
_PILOT, _ROUGH = Options(max_iter=200, ftol=1e-10), Options(max_iter=50, ftol=1e-3)
# These can give up on a whole feature that a poor start misses, so Huber's loss goes before them.
_NOT_CONVEX = ("cauchy", "tukey")


@np.errstate(all="ignore")
def minimise(
    problem: Problem, start: Floats, method: str, options: Options, control: Control
) -> Minimum:
    """Raises `invalid_start` when the residuals or their derivatives are not finite there."""
    name, choice = _choose(problem) if method == "auto" else (method, None)
    _require_affordable(problem, name)
    loss = problem.loss
    if loss is not None and loss.name in ROBUST and loss.scale is None:
        minimum = _with_estimated_scale(problem, loss, start, name, options, control)
    elif loss is not None and loss.name in _NOT_CONVEX and method == "auto":
        pilot = system_of(_with_loss(problem, "huber", loss.scale), start, control)
        rough = descend(pilot, problem.parameters, start, name, _ROUGH, control.quiet()).values
        minimum = _as_low_as(rough, problem, start, name, options, control)
    else:
        minimum = _solve(problem, start, name, options, control)
    minimum.method = "levenberg_marquardt" if name == "auto" else name
    minimum.choice = choice
    return minimum


def system_of(problem: Problem, values: Floats, control: Control) -> RowSystem:
    """`values` holds the fixed parameters."""
    if isinstance(problem, FitProblem):
        return FitSystem(problem, values, control)
    return ResidualsSystem(problem, values)


def _choose(problem: Problem) -> tuple[str, str]:
    unknowns = len(problem.parameters.free)
    if unknowns > MOST_DENSE and not isinstance(problem, FitProblem):
        why = f"With {unknowns:,} parameters, products with the sparse Jacobian cost least."
        return "inexact_levenberg_marquardt", why
    return "auto", "The Jacobian is small enough to factor at every step."


def _require_affordable(problem: Problem, method: str) -> None:
    unknowns = len(problem.parameters.free)
    if unknowns > _MOST_FACTORED and not method.startswith("inexact"):
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION,
            f"'{method}' factors a dense matrix at every step, which serves up to "
            f"{_MOST_FACTORED:,} parameters, and there are {unknowns:,}. Use "
            "'inexact_levenberg_marquardt', 'inexact_gauss_newton' or 'auto'.",
            "method",
        )


def _solve(
    problem: Problem, start: Floats, method: str, options: Options, control: Control
) -> Minimum:
    system, loss, free = system_of(problem, start, control), problem.loss, problem.parameters.free
    first_step = None
    if method == "auto" and isinstance(problem, FitProblem) and is_worth_a_leap(problem):
        first_step = partial(leap, problem, start, control, system)
    minimum = descend(system, problem.parameters, start, method, options, control, first_step)
    if loss is not None and loss.name == "poisson" and isinstance(problem, FitProblem):
        stop = minimum.run.stop
        cut_short = stop.reason is StopReason.MAX_ITER and options.max_iter is not None
        if not (stop.converged or cut_short or control.interruption()):
            return along_the_edge(problem, minimum, options, control)
    if loss is not None and loss.name in ROBUST:
        minimum.loss_scale = loss.scale
        residuals = system.residuals(minimum.values[free])
        minimum.dispersion = robust_dispersion(loss, residuals, len(free))
    return minimum


def _with_estimated_scale(
    problem: Problem, loss: Loss, start: Floats, method: str, options: Options, control: Control
) -> Minimum:
    """Alternates fits and estimates of the scale, then solves once more with that scale held."""
    system, parameters = system_of(problem, start, control), problem.parameters
    values, quiet = start, control.quiet()

    def scale_at(values: Floats, name: str) -> float:
        return estimate_scale(name, system.residuals(values[parameters.free]), len(parameters.free))

    stages: list[LossName] = ["huber", loss.name] if loss.name in _NOT_CONVEX else [loss.name]
    for name in stages:
        scale = scale_at(values, name)
        for _ in range(MOST_SCALE_ROUNDS):
            pilot = system_of(_with_loss(problem, name, scale), start, control)
            values = descend(pilot, parameters, values, method, _PILOT, quiet).values
            before, scale = scale, scale_at(values, name)
            if abs(scale / before - 1) < SCALE_TOLERANCE or control.interruption():
                break
    return _as_low_as(
        values, _with_loss(problem, loss.name, scale), start, method, options, control
    )


def _as_low_as(
    rival: Floats, problem: Problem, start: Floats, method: str, options: Options, control: Control
) -> Minimum:
    """From the caller's start if that leads as low as `rival` is, and otherwise from there."""
    limited = options.max_iter is not None
    brief = options if limited else options.model_copy(update={"max_iter": _PILOT.max_iter})
    minimum = _solve(problem, start, method, brief, control)
    if minimum.run.stop.reason is StopReason.MAX_ITER:
        return minimum if limited else _solve(problem, rival, method, options, control)
    reached = system_of(problem, start, control).objective(rival[problem.parameters.free])
    lower = reached < minimum.cost * (1 - SCALE_TOLERANCE)
    return _solve(problem, rival, method, options, control) if lower else minimum


def _with_loss(problem: Problem, name: LossName, scale: float | None) -> Problem:
    """Unchecked: a start that is not finite gives no scale, and is refused by the solve."""
    return replace(problem, loss=Loss.model_construct(name=name, scale=scale))
