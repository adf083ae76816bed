"""Solves (JᵀJ + λD)p = −g, lowering λ after a good step and raising it after a bad one.

Marquardt, "An algorithm for least-squares estimation of nonlinear parameters", 1963. A dense system
is solved as the least-squares problem whose normal equations it is.
"""

from lsq_core.arrays import Bools, Floats
from lsq_core.linalg.linearization import Linearization
from lsq_core.solvers.nonlinear.methods.method import HistoryCells, Rule, Scaling
from lsq_core.solvers.nonlinear.point import Point

_FIRST_DAMPING = 1e-2  # of the largest diagonal entry of D⁻¹JᵀJ
_LEAST_DAMPING = 1e-300
_GOOD = 0.1  # of the predicted gain
_GREATEST_FALL, _LEAST_FALL = 0.2, 0.95
_FIRST_RISE = 2.0


class Marquardt(Rule):
    def __init__(self, identity: bool) -> None:
        self._identity = identity

    def restart(self, point: Point) -> None:
        self._scaling = Scaling(point, self._identity)
        longest = float((point.column_norms / self._scaling.values).max(initial=0.0))
        self._damping = max(_FIRST_DAMPING * longest * longest, _LEAST_DAMPING)
        self._rise = _FIRST_RISE

    def step(self, model: Linearization, free: Bools | None) -> Floats:
        return model.damped_step(self._scaling.of(free), self._damping)

    def accepts(self, trial: Point, step: Floats, ratio: float) -> bool:
        if ratio >= _GOOD:
            self._scaling.update(trial)
            # Nielsen's factor, held below one: the better the prediction, the greater the fall.
            fall = min(max(1 - (2 * min(ratio, 1.0) - 1) ** 3, _GREATEST_FALL), _LEAST_FALL)
            self._damping, self._rise = max(self._damping * fall, _LEAST_DAMPING), _FIRST_RISE
            return True
        self._damping, self._rise = self._damping * self._rise, 2 * self._rise
        return False

    def cells(self) -> HistoryCells:
        return {"damping": self._damping}
