"""From a start to the nearest minimum, by a named method and with any loss."""

from contextlib import nullcontext
from functools import partial

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.losses import Huber, Poisson, RobustLoss
from lsq_core.problem.problem import Problem
from lsq_core.runtime.blas import blas_threads
from lsq_core.runtime.control import Control
from lsq_core.solvers.minimum import Minimum
from lsq_core.solvers.nonlinear.block_system import BlockSystem
from lsq_core.solvers.nonlinear.choice import choose
from lsq_core.solvers.nonlinear.loop import iterate
from lsq_core.solvers.nonlinear.poisson_edge import along_the_edge
from lsq_core.solvers.nonlinear.warm_start import from_a_sample
from lsq_core.solvers.robust_scale import PILOT, settle_scale
from lsq_core.solvers.tolerances import SAME_OBJECTIVE
from lsq_core.spec.codes import StopReason
from lsq_core.spec.options import Options

ROUGH = Options(max_iter=50, ftol=1e-3)  # for a solve that only chooses a basin


@np.errstate(all="ignore")
def minimise(
    problem: Problem, start: Floats, method: str, options: Options, control: Control
) -> Minimum:
    """Raises `invalid_start` when the residuals or their derivatives are not finite there."""
    system = BlockSystem(problem, start, control)
    name, system.solver, choice = choose(system, method, options, control)
    with nullcontext() if system.solver is None else blas_threads(1):
        minimum = _with_any_loss(system, start, name, options, control, method == "auto")
    minimum.method = "levenberg_marquardt" if name == "auto" else name
    minimum.choice = choice
    return minimum


def _with_any_loss(
    system: BlockSystem, start: Floats, name: str, options: Options, control: Control, auto: bool
) -> Minimum:
    problem = system.problem
    loss, parameters, quiet = problem.loss, problem.parameters, control.quiet()

    def pilot(loss: RobustLoss, values: Floats, options: Options) -> Floats:
        return iterate(system.with_loss(loss), parameters, values, name, options, quiet).values

    def scale_at(loss: RobustLoss, values: Floats) -> float:
        return float(loss.robust_scale(problem.residuals(values), len(parameters.free)))

    if isinstance(loss, RobustLoss) and loss.scale is None:
        values, loss = settle_scale(
            loss, start, scale_at, lambda stage, values: pilot(stage, values, PILOT)
        )
        scaled = system.with_loss(loss)
        return _from_start_or_pilot(scaled, start, values, name, options, control)
    if isinstance(loss, RobustLoss) and not loss.is_convex and auto:
        values = pilot(Huber(loss.scale), start, ROUGH)
        return _from_start_or_pilot(system, start, values, name, options, control)
    return _solve(system, start, name, options, control)


def _solve(
    system: BlockSystem, start: Floats, method: str, options: Options, control: Control
) -> Minimum:
    problem, loss = system.problem, system.loss
    may_sample = method == "auto" and system.solver is None
    first = partial(from_a_sample, problem, start, control, system) if may_sample else None
    minimum = iterate(system, problem.parameters, start, method, options, control, first)
    if isinstance(loss, Poisson):
        cut_short = minimum.run.stop.reason is StopReason.MAX_ITER and options.max_iter is not None
        if not (minimum.converged or cut_short or control.interruption()):
            return along_the_edge(system, minimum, options, control)
    elif isinstance(loss, RobustLoss):
        residuals, unknowns = problem.residuals(minimum.values), len(problem.parameters.free)
        minimum.loss_scale = loss.scale
        minimum.dispersion = float(loss.dispersion(residuals, unknowns))
    return minimum


def _from_start_or_pilot(
    system: BlockSystem,
    start: Floats,
    pilot: Floats,
    method: str,
    options: Options,
    control: Control,
) -> Minimum:
    """From the caller's start if that leads as low as a pilot fit did, and otherwise from that."""
    limited = options.max_iter is not None
    brief = options if limited else options.model_copy(update={"max_iter": PILOT.max_iter})
    minimum = _solve(system, start, method, brief, control)
    if minimum.run.stop.reason is StopReason.MAX_ITER:
        return minimum if limited else _solve(system, pilot, method, options, control)
    lower = system.problem.objective(pilot) < minimum.cost * (1 - SAME_OBJECTIVE)
    return _solve(system, pilot, method, options, control) if lower else minimum
