"""Backtracking along a descent direction until Armijo's condition holds.

Nocedal and Wright, Numerical Optimization, sections 3.1 and 10.3.
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.linalg.linearization import Linearization
from lsq_core.solvers.nonlinear.methods.method import HistoryCells, Rule
from lsq_core.solvers.nonlinear.point import Point

_ENOUGH = 0.25  # of the predicted gain
_FAR_OFF = -1e4
_RECOVERY = 16  # the next search starts at most this far above the last size, to save trials


class LineSearch(Rule):
    searches = True

    @abstractmethod
    def direction(self, model: Any, free: Bools | None) -> Floats: ...

    def restart(self, point: Point) -> None:
        self._size = 1.0
        self._directions: dict[Any, Floats] = {}

    def step(self, model: Any, free: Bools | None) -> Floats:
        if model not in self._directions:
            self._directions[model] = self.direction(model, free)
        return self._size * self._directions[model]

    def accepts(self, trial: Point, step: Floats, ratio: float) -> bool:
        if ratio >= _ENOUGH:
            self._size, self._directions = min(1.0, _RECOVERY * self._size), {}
            return True
        self._size *= 0.5 if ratio > _FAR_OFF else 0.1
        return False

    def cells(self) -> HistoryCells:
        return {"step_size": self._size}


class GaussNewton(LineSearch):
    """The direction minimises ‖Jp + r‖, and is the shortest that does when J loses rank."""

    def __init__(self, rcond: float) -> None:
        self._rcond = rcond

    def direction(self, model: Linearization, free: Bools | None) -> Floats:
        return model.shortest_step(self._rcond, np.ones(len(model.column_norms)))
