"""A method is a model of the Hessian, and a rule that takes and judges steps."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.linalg.linearization import Linearization
from lsq_core.solvers.nonlinear.point import Point

HistoryCells: TypeAlias = dict[str, float | bool | str]

_FAST_FALL = 0.1  # of the objective, in one step


def falls_fast(old: Point, new: Point) -> bool:
    """Fletcher and Xu's sign that the residuals are still on their way down, where JᵀJ serves."""
    return old.objective - new.objective >= _FAST_FALL * old.objective


class Hessian:
    """B = JᵀJ. Other models override this."""

    def first(self, point: Point) -> Linearization:
        return point.linearization

    def following(self, model: Any, old: Point, new: Point) -> Linearization:
        """The model at `new`, after an accepted step from `old` on `model`."""
        return self.first(new)

    def cells(self) -> HistoryCells:
        """For the history, about the model now in use."""
        return {}


class Rule(ABC):
    searches = False  # a refused trial belongs to a line search, and is no step of its own

    @abstractmethod
    def restart(self, point: Point) -> None:
        """Forget all that earlier steps have taught."""

    @abstractmethod
    def step(self, model: Any, free: Bools | None) -> Floats:
        """`model` is the method's kind of linearisation, restricted to the `free` parameters."""

    @abstractmethod
    def accepts(self, trial: Point, step: Floats, ratio: float) -> bool:
        """`ratio` is the gain over that predicted: −∞ where the trial is not finite."""

    @abstractmethod
    def cells(self) -> HistoryCells:
        """For the history, about the step last proposed."""


class Method(NamedTuple):
    hessian: Hessian
    rule: Rule


class Scaling:
    """Moré's D: the greatest length that each column of J has had. Or the identity."""

    def __init__(self, point: Point, identity: bool) -> None:
        self._identity = identity
        self._longest = np.zeros(len(point.x))
        self.values: Floats = np.ones(len(point.x))
        self.update(point)

    def update(self, point: Point) -> None:
        if self._identity:
            return
        self.values = self._longest = np.maximum(self._longest, point.column_norms)
        if not self._longest.all():
            guess = np.where(point.x == 0, 1.0, point.residual_norm / np.abs(point.x))
            self.values = np.where(self._longest > 0, self._longest, guess)

    def of(self, free: Bools | None) -> Floats:
        return self.values if free is None else self.values[free]
