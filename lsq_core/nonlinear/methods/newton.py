"""The full Hessian JᵀJ + Σ rⱼ∇²rⱼ, from exact second derivatives, in a trust region.

Nocedal and Wright, Numerical Optimization, section 10.3. Where that is indefinite, JᵀJ takes its
place: far from a minimum, following negative curvature tends to end on a plateau.
"""

import numpy as np

from lsq_core.nonlinear.box import Box
from lsq_core.nonlinear.methods.parts import Hessian, HistoryCells
from lsq_core.nonlinear.quadratic import Point, Quadratic
from lsq_core.nonlinear.systems.system import System


class Newton(Hessian):
    def __init__(self, system: System, box: Box, rcond: float) -> None:
        self._system, self._box, self._rcond = system, box, rcond

    def first(self, point: Point) -> Quadratic:
        correction = self._system.correction(point)
        model = Quadratic(point.matrix, point.residuals, correction)
        part = model.restricted(self._box.free(point))
        self._full = bool(np.isfinite(correction).all()) and part.newton(self._rcond) is not None
        return model if self._full else point

    def cells(self) -> HistoryCells:
        return {"hessian": "newton" if self._full else "gauss_newton"}
