"""Minimises the model within ‖Dp‖ ≤ Δ, and fits Δ to how well the model predicts.

Moré, "The Levenberg–Marquardt algorithm: implementation and theory", 1978.
"""

import math
from abc import abstractmethod
from typing import Any

from lsq_core.arrays import Bools, Floats
from lsq_core.linalg.linearization import norm
from lsq_core.solvers.nonlinear.methods.method import HistoryCells, Rule, Scaling
from lsq_core.solvers.nonlinear.point import Point

_ACCEPTABLE, _POOR, _GOOD = 1e-4, 0.25, 0.75  # shares of the predicted gain
_LEAST_RADIUS = 1e-300


class TrustRegion(Rule):
    def __init__(self, identity: bool = False) -> None:
        self._identity = identity

    @abstractmethod
    def within(self, model: Any, scales: Floats, radius: float) -> Floats:
        """The step."""

    def restart(self, point: Point) -> None:
        self._scaling = Scaling(point, self._identity)
        self._radius = reach_from(point, self._scaling.values)
        self._length = math.nan

    def step(self, model: Any, free: Bools | None) -> Floats:
        scales = self._scaling.of(free)
        step = self.within(model, scales, self._radius)
        self._length = norm(scales * step)
        return step

    def accepts(self, trial: Point, step: Floats, ratio: float) -> bool:
        length = norm(self._scaling.values * step)
        if ratio < _POOR:
            shrunk = (0.5 if ratio > -1 else 0.25) * min(self._radius, length)
            self._radius = max(shrunk, _LEAST_RADIUS)
        elif ratio > _GOOD:
            self._radius = max(self._radius, 2 * length)
        if ratio < _ACCEPTABLE:
            return False
        self._scaling.update(trial)
        return True

    def cells(self) -> HistoryCells:
        return {"radius": self._radius, "scaled_step_norm": self._length}


def reach_from(point: Point, scales: Floats) -> float:
    """A ‖Dp‖ worth trying: as far as x is from zero, or the best step down the gradient.

    The second is for a tiny x, which says nothing of how far there is to go.
    """
    return max(norm(scales * point.x), _cauchy_length(point, scales)) or point.residual_norm


def _cauchy_length(point: Point, scales: Floats) -> float:
    downhill = point.gradient / scales
    slope = norm(downhill)
    image = norm(point.linearization.matrix @ (downhill / slope / scales)) if slope else 0.0
    return slope / image / image if image else 0.0
