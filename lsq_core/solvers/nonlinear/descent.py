"""The one loop of all the methods: model, step, trial, and accept or refuse."""

import math
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import TypeAlias

from lsq_core.linalg.linearization import Linearization, norm
from lsq_core.runtime.control import Control
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.solvers.iteration.iterate import Iterate, Iterates, Stop
from lsq_core.solvers.iteration.stopping import interrupted
from lsq_core.solvers.nonlinear.box import Box
from lsq_core.solvers.nonlinear.convergence import Convergence
from lsq_core.solvers.nonlinear.methods.method import HistoryCells, Method
from lsq_core.solvers.nonlinear.point import Point

WarmStart: TypeAlias = Callable[[Point], Point | None]  # a first step found by other means, if any

_MOST_IDLE_TRIALS = 12  # that gain nothing beyond rounding
_HOPE = 1000  # times the objective's rounding: a gain that makes a fresh attempt worth while


class Descent:
    """`point` is always that of the iterate last yielded, or one accepted after it."""

    def __init__(
        self,
        start: Point,
        method: Method,
        box: Box,
        convergence: Convergence,
        control: Control,
    ) -> None:
        self.point = start
        self._hessian, self._rule = method
        self._evaluate = convergence.system.for_steps
        self._box = box
        self._convergence, self._control = convergence, control
        self._lowest = start.objective
        self._model: Linearization = start.linearization

    def iterates(self, warm_start: WarmStart | None) -> Iterates:
        self._restart()
        yield self._iterate(self._cells(), math.nan, accepted=True)
        try:
            return (yield from self._descend(warm_start))
        except Interrupted as stopped:
            return interrupted(stopped.reason, self._control.time_limit)

    def _descend(self, warm_start: WarmStart | None) -> Iterates:
        if warm_start is not None and (landed := warm_start(self.point)):
            yield self._move_to(landed)
        while True:
            before = self.point
            stop = (yield from self._steps()) or self._convergence.when_stuck(self.point)
            if stop.converged or self._control.interruption():
                return stop
            match self._convergence.along_kink(self.point):
                case Stop() as on_kink:
                    return on_kink
                case Point() as lower:
                    yield self._move_to(self._evaluate(lower.x))
                case None if before.gain_to(self.point) > _HOPE * self.point.objective_error:
                    self._restart()  # what was learnt far away may be what holds the method back
                case _:
                    return stop

    def _move_to(self, point: Point) -> Iterate:
        length, self.point = norm(point.x - self.point.x), point
        self._restart()
        return self._iterate(self._cells(), length, accepted=True)

    def _steps(self) -> Generator[Iterate, None, Stop | None]:
        """Step until nothing more is gained."""
        idle = 0
        while idle < _MOST_IDLE_TRIALS and not self._convergence.is_stationary(self.point):
            point, model = self.point, self._model
            x = self._box.next_x(point.x, model, self._box.free(point), self._rule.step)
            if reason := self._control.interruption():
                return interrupted(reason, self._control.time_limit)
            step, cells = x - point.x, self._cells()
            promise = model.gain(step)
            if not (step.any() and math.isfinite(promise)):
                break
            trial = self._evaluate(x)
            ratio = point.gain_to(trial) / promise if trial.finite and promise > 0 else -math.inf
            accepted = self._rule.accepts(trial, step, ratio)
            if accepted:
                self.point, self._model = trial, self._hessian.following(model, point, trial)
            nearer = accepted and self._convergence.approaches(trial)
            if nearer or (accepted and point.objective - trial.objective > point.objective_error):
                idle = 0
            elif promise <= point.objective_error or accepted:
                idle += 1
            if accepted or not self._rule.searches:
                yield self._iterate(cells, norm(step), accepted)
        return None

    def _restart(self) -> None:
        self._rule.restart(self.point)
        self._model = self._hessian.first(self.point)

    def _cells(self) -> HistoryCells:
        return self._rule.cells() | self._hessian.cells()

    def _iterate(self, cells: HistoryCells, step_norm: float, accepted: bool) -> Iterate:
        point = self.point
        # A step that the gradients vouch for may seem, by rounding, to raise the objective.
        self._lowest = min(self._lowest, point.objective)
        has_objective = self._convergence.system.has_objective
        if not self._rule.searches:
            cells["accepted"] = accepted
        free = self._box.free(point)
        return Iterate(
            point.x,
            point.rss if has_objective else self._lowest,
            norm(point.gradient if free is None else point.gradient[free]),
            step_norm,
            self._lowest if has_objective else None,
            accepted,
            cells,
            self._settled() if accepted else None,
        )

    def _settled(self) -> Stop | None:
        with suppress(Interrupted):  # the point still counts
            return self._convergence.settled(self.point)
        return None
