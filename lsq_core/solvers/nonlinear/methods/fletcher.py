"""Gauss–Newton steps for as long as they succeed, and Marquardt's damping once one has not.

Fletcher, "A modified Marquardt subroutine for non-linear least squares", 1971. It is `auto`'s rule
for a sparse factor, since a step costs one factorisation and a trust region's costs several. The
undamped start matters on a network, whose slow bending is what any damping holds back. D is the
present length of each column, which lets a point that moves far away take ever longer steps.
"""

from lsq_core.arrays import Bools, Floats
from lsq_core.linalg.linearization import Linearization
from lsq_core.solvers.nonlinear.methods.method import HistoryCells, Rule
from lsq_core.solvers.nonlinear.point import Point

_FIRST_DAMPING = 1e-4
_LEAST_DAMPING = 1e-13  # which is about the rounding of JᵀJ
_ACCEPTABLE = 1e-3  # of the predicted gain
_GREATEST_FALL, _FIRST_RISE = 0.2, 2.0


class Fletcher(Rule):
    def __init__(self, rcond: float) -> None:
        self._rcond = rcond

    def restart(self, point: Point) -> None:
        self._damping, self._resumed, self._rise = 0.0, _FIRST_DAMPING, _FIRST_RISE

    def step(self, model: Linearization, free: Bools | None) -> Floats:
        if self._damping:
            return model.damped_step(model.units, self._damping)
        return model.shortest_step(self._rcond, model.units)

    def accepts(self, trial: Point, step: Floats, ratio: float) -> bool:
        if ratio < _ACCEPTABLE:
            self._damping, self._rise = self._damping * self._rise or self._resumed, 2 * self._rise
            return False
        damping = self._damping * max(2 - 2 * ratio, _GREATEST_FALL)
        if 0 < damping < _LEAST_DAMPING:
            damping, self._resumed = 0.0, self._damping
        self._damping, self._rise = damping, _FIRST_RISE
        return True

    def cells(self) -> HistoryCells:
        return {"damping": self._damping}
