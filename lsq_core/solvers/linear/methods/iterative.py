"""Runs an iteration, and then finds out how good its answer is.

Where a factorisation costs little beside the iteration, it measures the error, and gives the rank
and the standard errors. Elsewhere the error is estimated from the path that the iterates took.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lsq_core.arrays import EPSILON, Floats
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.solvers.iteration.driver import Run
from lsq_core.solvers.iteration.iterate import Iterates, Stop
from lsq_core.solvers.linear.algebra.norms import norm
from lsq_core.solvers.linear.methods.choice import SMALL_WORK, best_factor, factorisation_work
from lsq_core.solvers.linear.methods.cholesky import NearlySingular
from lsq_core.solvers.linear.objective import Objective, Point
from lsq_core.solvers.linear.reduction import has_room_to_factor
from lsq_core.solvers.linear.refinement import measured_error
from lsq_core.solvers.linear.running.evidence import evidence_from
from lsq_core.solvers.linear.running.sides import in_lockstep, one_by_one, unchecked
from lsq_core.solvers.linear.running.task import Evidence, Function, Outcome, Task, ending_at

_WORK_OF_A_STEP = 4  # for each entry of A, as multiplications in a factorisation would go


def krylov_steps(objective: Objective) -> int:
    """The default limit. Rounding takes these methods far past the n steps of theory."""
    return max(20_000, 50 * min(objective.A.shape))


def on_each_side(task: Task[Function], method: Callable[[Function, Floats], Iterates]) -> Iterates:
    if task.x0.ndim == 1:
        return method(task.objective, task.x0)
    sides = zip(task.objective.sides(), task.x0.T, strict=True)
    return in_lockstep((method(side, x0.copy()) for side, x0 in sides), task.control)


def iterated(
    task: Task[Function], name: str, method: Callable[[Function, Floats], Iterates], max_iter: int
) -> Outcome:
    trail = _Trail()
    run = task.drive(trail.following(on_each_side(task, method)), max_iter)
    try:
        point, evidence = _measured(task, run) or _estimated(task, run, trail.points)
    except Interrupted as stopped:
        return unchecked(task, name, run, stopped)
    return Outcome(name, ending_at(run, task.objective, point), point.residual, evidence)


class _Trail:
    """The last few of the iterates 0, 1, 3, 7, 15, …"""

    def __init__(self) -> None:
        self.points: list[Floats] = []

    def following(self, method: Iterates) -> Iterates:
        count = 0
        try:
            while True:
                iterate = next(method)
                if not count & (count + 1):
                    self.points = [*self.points[-2:], iterate.x]
                count += 1
                yield iterate
        except StopIteration as ended:
            stop: Stop = ended.value
            return stop


def _measured(task: Task[Objective], run: Run) -> tuple[Point, Evidence] | None:
    objective, x = task.objective, run.final.x
    spent = _WORK_OF_A_STEP * run.iterations * objective.A.size
    if task.box is not None or factorisation_work(objective) > max(SMALL_WORK, spent):
        return None
    if not has_room_to_factor(objective):
        return None
    try:
        factor = best_factor(objective, task.control).factor
    except Interrupted:
        return None
    except NearlySingular:
        return objective.at(x), Evidence(math.inf, math.inf)
    point, error = measured_error(objective, factor, x, task.control)
    return point, evidence_from(factor, objective, point, error)


def _estimated(task: Task[Objective], run: Run, trail: list[Floats]) -> tuple[Point, Evidence]:
    objective, x = task.objective, run.final.x
    point = objective.at(x).within(task.box)
    if x.ndim == 1:
        return point, _estimate(objective, point, trail)
    estimates = [
        _estimate(
            side,
            Point(x[:, at], point.residual[:, at], point.gradient[:, at]),
            [earlier[:, at] for earlier in trail],
        )
        for at, side in enumerate(one_by_one(objective.sides(), task.control))
    ]
    worst = max(estimates, key=lambda estimate: estimate.error)
    return point, replace(worst, scaled_condition=max(each.scaled_condition for each in estimates))


def _estimate(objective: Objective, point: Point, trail: list[Floats]) -> Evidence:
    """What is left to go late in an iteration lies along the directions of least curvature."""
    least = 1.0
    for earlier in trail:
        way = point.x - earlier
        if 0 < (length := norm(objective.scale * way)) < math.inf:
            way /= length
            least = min(least, objective.curvature(way, objective.A @ way))
    least = max(least, EPSILON**2)
    size = norm(objective.scale * point.x) + objective.yardstick_size
    distance = objective.distance_bound(point, least)
    negligible = max(size, distance) <= objective.negligible_size[0]
    error = 0.0 if negligible else float(np.divide(distance, size))
    return Evidence(error, objective.condition_from(least))
