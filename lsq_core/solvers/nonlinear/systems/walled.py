"""Counts whose best fit expects none at all in some empty bin: the edge of the deviance's domain.

That edge is a constraint on the parameters, of any shape. Here a quadratic wall stands just before
it, so that a solve can slide along it; a stiffer wall stands nearer.
"""

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.problem.problem import FitProblem
from lsq_core.runtime.control import Control
from lsq_core.solvers.nonlinear.systems.fit import FitSystem
from lsq_core.solvers.nonlinear.systems.system import Charged

STIFFNESSES = (1e3, 1e5, 1e7, 1e9, 1e11)
_STRONGEST_PULL = 100  # that the wall stops before the model is negative; one empty bin pulls 1


class WalledCounts(FitSystem):
    def __init__(
        self, problem: FitProblem, values: Floats, control: Control, stiffness: float
    ) -> None:
        super().__init__(problem, values, control)
        self._stiffness, self._wall = stiffness, _STRONGEST_PULL / stiffness

    def against_wall(self, x: Floats) -> Bools:
        return self._behind(self.residuals(x) + self._observed, self._observed)

    def _behind(self, fitted: Floats, observed: Floats) -> Bools:
        return np.asarray((observed == 0) & (fitted < self._wall))

    def _charge(self, fitted: Floats, observed: Floats) -> Charged:
        behind = self._behind(fitted, observed)
        depth = self._wall - fitted[behind]
        fitted[behind] = self._wall
        charged = super()._charge(fitted, observed)
        assert charged.slopes is not None
        charged.slopes[behind] = np.sqrt(self._stiffness)
        charged.residuals[behind] = (1 - self._stiffness * depth) / np.sqrt(self._stiffness)
        toll = float(np.sum(depth * (self._stiffness * depth - 2)))
        return charged._replace(objective=charged.objective + toll)

    def _weights(self, fitted: Floats, observed: Floats) -> tuple[Floats, Floats | None]:
        pulls, extra = super()._weights(fitted, observed)
        behind = self._behind(fitted, observed)
        assert extra is not None
        pulls[behind], extra[behind] = 1 - self._stiffness * (self._wall - fitted[behind]), 0.0
        return pulls, extra
