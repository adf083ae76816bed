"""Runs any method: the history, the stopping rules, progress, the deadline and cancellation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from lsq_core.arrays import EPSILON, Floats
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.history import Recorder
from lsq_core.solvers.iteration.iterate import Iterate, Iterates, Stop
from lsq_core.solvers.iteration.stopping import interrupted, out_of_steps, tolerance_met
from lsq_core.spec.options import Options
from lsq_core.spec.result_fields import Columns

Observer: TypeAlias = Callable[[Iterate], dict[str, float]]

_ROUNDING = 16 * EPSILON
_FEW_UNKNOWNS = 8  # their path is kept for plots, asked for or not


@dataclass
class Run:
    final: Iterate  # the last iterate if the solve converged, else the best
    stop: Stop
    iterations: int
    history: Columns
    iterates: Floats | None


def drive(
    method: Iterates,
    options: Options,
    control: Control,
    default_max_iter: int,
    observe: Observer | None = None,
) -> Run:
    """Step `method` until something stops it. `observe` adds columns to the history."""
    max_iter = default_max_iter if options.max_iter is None else options.max_iter
    start = current = best = next(method)
    keep_x = "x" in options.record or start.x.size <= _FEW_UNKNOWNS
    recorder = Recorder(_row(0, start, keep_x, observe))
    by_own_rules = not options.has_tolerance
    iteration, lowest = 0, start.cost
    stop = start.settled if by_own_rules else None
    while stop is None:
        try:
            following = next(method)
        except StopIteration as finished:
            stop = finished.value
            break
        # Asked only now, so that a method that ends on its last allowed step has converged.
        if iteration >= max_iter:
            stop = out_of_steps(max_iter)
            break
        iteration += 1
        previous, current = current, following
        row, cost = _row(iteration, current, keep_x, observe), current.cost
        recorder.add(row)
        # x goes on improving after rounding has hidden the gain in the cost.
        if cost <= lowest + _ROUNDING * abs(lowest):
            best, lowest = current, cost if cost < lowest else lowest
        if by_own_rules:
            stop = current.settled
        elif current.accepted:
            stop = tolerance_met(options, start, previous, current)
        if stop is None and (
            reason := control.interruption(iteration=iteration, residual_norm=row["residual_norm"])
        ):
            stop = interrupted(reason, control.time_limit)
    method.close()
    history = recorder.columns()
    iterates = history.get("x") if "x" in options.record else history.pop("x", None)
    return Run(current if stop.converged else best, stop, iteration, history, iterates)


def _row(iteration: int, at: Iterate, keep_x: bool, observe: Observer | None) -> dict[str, Any]:
    row: dict[str, Any] = {
        "iteration": iteration,
        "rss": at.rss,
        "residual_norm": 0.0 if at.rss < 0 else math.sqrt(at.rss),
        "gradient_norm": at.gradient_norm,
        "step_norm": at.step_norm,
        **at.columns,
    }
    if at.objective is not None:
        row["objective"] = at.objective
    if keep_x:
        row["x"] = at.x
    if observe is not None:
        row.update(observe(at))
    return row
