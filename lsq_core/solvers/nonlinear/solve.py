"""From a start to the nearest minimum, by a named method and with any loss."""

from functools import partial

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.problem.losses import Huber, Poisson, RobustLoss
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.solvers.minimum import Minimum
from lsq_core.solvers.nonlinear.block_system import BlockSystem
from lsq_core.solvers.nonlinear.convergence import MOST_DENSE
from lsq_core.solvers.nonlinear.loop import iterate
from lsq_core.solvers.nonlinear.poisson_edge import along_the_edge
from lsq_core.solvers.nonlinear.warm_start import from_a_sample
from lsq_core.solvers.robust_scale import PILOT, settle_scales
from lsq_core.solvers.tolerances import SAME_OBJECTIVE
from lsq_core.spec.codes import ErrorCode, StopReason
from lsq_core.spec.errors import LsqError
from lsq_core.spec.options import Options

ROUGH = Options(max_iter=50, ftol=1e-3)  # for a solve that only chooses a basin
_MOST_FACTORED = 2000  # unknowns


@np.errstate(all="ignore")
def minimise(
    problem: Problem, start: Floats, method: str, options: Options, control: Control
) -> Minimum:
    """Raises `invalid_start` when the residuals or their derivatives are not finite there."""
    name, choice = _choose(problem) if method == "auto" else (method, None)
    _require_affordable(problem, name)
    loss, parameters, quiet = problem.loss, problem.parameters, control.quiet()

    def pilot(loss: RobustLoss, values: Floats, options: Options) -> Floats:
        system = BlockSystem(problem.with_loss(loss), start, control)
        return iterate(system, parameters, values, name, options, quiet).values

    def scale_at(loss: RobustLoss, _: Ints, values: Floats) -> Floats:
        return np.array([loss.robust_scale(problem.residuals(values[0]), len(parameters.free))])

    if isinstance(loss, RobustLoss) and loss.scale is None:
        (values,), (scale,) = settle_scales(
            loss, start[None], scale_at,
            lambda kind, _, values, scales: pilot(kind(scales[0]), values[0], PILOT),
        )  # fmt: skip
        problem = problem.with_loss(type(loss)(float(scale)))
        minimum = _from_start_or_pilot(problem, start, values, name, options, control)
    elif isinstance(loss, RobustLoss) and not loss.is_convex and method == "auto":
        values = pilot(Huber(loss.scale), start, ROUGH)
        minimum = _from_start_or_pilot(problem, start, values, name, options, control)
    else:
        minimum = _solve(problem, start, name, options, control)
    minimum.method = "levenberg_marquardt" if name == "auto" else name
    minimum.choice = choice
    return minimum


def _choose(problem: Problem) -> tuple[str, str]:
    unknowns = len(problem.parameters.free)
    if unknowns > MOST_DENSE and not problem.blocks[0].has_response:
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
    system, loss = BlockSystem(problem, start, control), problem.loss
    first = partial(from_a_sample, problem, start, control, system) if method == "auto" else None
    minimum = iterate(system, problem.parameters, start, method, options, control, first)
    if isinstance(loss, Poisson):
        cut_short = minimum.run.stop.reason is StopReason.MAX_ITER and options.max_iter is not None
        if not (minimum.converged or cut_short or control.interruption()):
            return along_the_edge(problem, minimum, options, control)
    elif isinstance(loss, RobustLoss):
        residuals, unknowns = problem.residuals(minimum.values), len(problem.parameters.free)
        minimum.loss_scale = loss.scale
        minimum.dispersion = float(loss.dispersion(residuals, unknowns))
    return minimum


def _from_start_or_pilot(
    problem: Problem, start: Floats, pilot: Floats, method: str, options: Options, control: Control
) -> Minimum:
    """From the caller's start if that leads as low as a pilot fit did, and otherwise from that."""
    limited = options.max_iter is not None
    brief = options if limited else options.model_copy(update={"max_iter": PILOT.max_iter})
    minimum = _solve(problem, start, method, brief, control)
    if minimum.run.stop.reason is StopReason.MAX_ITER:
        return minimum if limited else _solve(problem, pilot, method, options, control)
    lower = problem.objective(pilot) < minimum.cost * (1 - SAME_OBJECTIVE)
    return _solve(problem, pilot, method, options, control) if lower else minimum
