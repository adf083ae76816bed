"""Runs a factorisation as a method: its history is the start, the solution and any refinement."""

import math
from itertools import islice

from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.driver import Run, drive
from lsq_core.solvers.iteration.iterate import Iterate, Iterates, Stop
from lsq_core.solvers.linear.algebra.factor import Factor
from lsq_core.solvers.linear.algebra.norms import norm
from lsq_core.solvers.linear.objective import Objective, Point
from lsq_core.solvers.linear.refinement import MOST_STEPS, measured_error, refinements
from lsq_core.solvers.linear.running.evidence import evidence_from
from lsq_core.solvers.linear.running.task import Evidence, Outcome, Task
from lsq_core.spec.codes import StopReason

SOLVED = Stop(StopReason.DIRECT, True, "Solved directly.")
_REFINED = Stop(StopReason.DIRECT, True, "Solved directly, and refined.")


def as_it_stands(task: Task[Objective], method: str, factor: Factor) -> Outcome:
    """The factor's own solution. Refinement only measures its error."""
    point, error = measured_error(task.objective, factor, factor.x, task.control)
    if math.isinf(factor.scaled_condition):
        evidence = Evidence(math.inf, math.inf)
    else:
        evidence = evidence_from(factor, task.objective, point, error)
    return arriving_at(task, method, point, evidence)


def refined(task: Task[Objective], method: str, factor: Factor) -> Outcome:
    points = []
    steps = refinements(task.objective, factor, factor.x, task.control)
    for last in islice(steps, task.options.max_iter or MOST_STEPS):
        points.append(task.objective.iterate(last.point))
    evidence = evidence_from(factor, task.objective, last.point, last.error(factor, task.objective))
    run = replayed(task, points, _REFINED if len(points) > 1 else SOLVED)
    return _outcome(task, method, run, last.point, evidence)


def arriving_at(
    task: Task[Objective], method: str, point: Point, evidence: Evidence, stop: Stop = SOLVED
) -> Outcome:
    run = replayed(task, [task.objective.iterate(point)], stop)
    return _outcome(task, method, run, point, evidence)


def stopped_at_start(task: Task[Objective], method: str, stop: Stop) -> Outcome:
    return _outcome(task, method, replayed(task, [], stop), None, Evidence())


def replayed(
    task: Task[Objective], iterates: list[Iterate], stop: Stop, first: Iterate | None = None
) -> Run:
    """The work is done, so neither a tolerance nor the clock has anything left to cut short."""

    def steps() -> Iterates:
        previous = first or task.objective.iterate(task.objective.at(task.x0))
        yield previous
        for iterate in iterates:
            iterate.step_norm = norm(iterate.x - previous.x)
            yield (previous := iterate)
        return stop

    options = task.options.model_copy(update=dict.fromkeys(("ftol", "xtol", "gtol")))
    return drive(steps(), options, Control(), MOST_STEPS, task.observe)


def _outcome(
    task: Task[Objective], method: str, run: Run, point: Point | None, evidence: Evidence
) -> Outcome:
    if point is None or not run.iterations:
        return Outcome(method, run, task.objective.at(task.x0).residual, Evidence())
    return Outcome(method, run, point.residual, evidence)
