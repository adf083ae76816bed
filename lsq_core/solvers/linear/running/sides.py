"""Several right-hand sides, each an iteration of its own. A solve can stop between any two."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from lsq_core.runtime.control import Control
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.solvers.iteration.driver import Run
from lsq_core.solvers.iteration.iterate import Iterate, Iterates, Stop
from lsq_core.solvers.iteration.stopping import interrupted
from lsq_core.solvers.linear.objective import Objective
from lsq_core.solvers.linear.running.task import Evidence, Outcome, Task, ending_at

_Side = TypeVar("_Side")


def one_by_one(sides: Iterable[_Side], control: Control) -> Iterator[_Side]:
    """Raises `Interrupted` in place of any side but the first."""
    for index, side in enumerate(sides):
        if index and (reason := control.interruption()):
            raise Interrupted(reason)
        yield side


def in_lockstep(methods: Iterable[Iterates], control: Control) -> Iterates:
    """One iteration for all the sides. A side that has ended keeps its point."""
    sides, current = [], []
    for side in one_by_one(methods, control):
        sides.append(side)
        current.append(next(side))
    stops: dict[int, Stop] = {}
    yield _joined(current, math.nan)
    while True:
        lengths = []
        try:
            for index in one_by_one([at for at in range(len(sides)) if at not in stops], control):
                try:
                    current[index] = next(sides[index])
                    lengths.append(current[index].step_norm)
                except StopIteration as ended:
                    stops[index] = ended.value
        except Interrupted as stopped:
            # The step of only some sides says nothing about a tolerance.
            yield replace(_joined(current, math.hypot(*lengths)), accepted=False)
            return interrupted(stopped.reason, control.time_limit)
        if not lengths:
            return min(reversed(stops.values()), key=lambda stop: stop.converged)
        yield _joined(current, math.hypot(*lengths))


def unchecked(task: Task[Objective], method: str, run: Run, stopped: Interrupted) -> Outcome:
    """Of a run whose sides could not all be judged, and which so cannot count as converged."""
    if run.stop.converged:
        run = replace(run, stop=interrupted(stopped.reason, task.control.time_limit))
    point = task.objective.at(run.final.x).within(task.box)
    return Outcome(method, ending_at(run, task.objective, point), point.residual, Evidence())


def _joined(sides: list[Iterate], step_norm: float) -> Iterate:
    return Iterate(
        np.column_stack([side.x for side in sides]),
        sum(side.rss for side in sides),
        math.hypot(*(side.gradient_norm for side in sides)),
        step_norm,
        None if sides[0].objective is None else sum(side.cost for side in sides),
        settled=sides[0].settled if all(side.settled for side in sides) else None,
    )
