"""The full Hessian JᵀJ + Σ rⱼ∇²rⱼ, from exact second derivatives.

Nocedal and Wright, Numerical Optimization, section 10.3. The trust region is its safeguard where
it is indefinite.
"""

import numpy as np

from lsq_core.nonlinear.methods.parts import Hessian
from lsq_core.nonlinear.quadratic import Point, Quadratic
from lsq_core.nonlinear.systems.system import System


class Newton(Hessian):
    def __init__(self, system: System) -> None:
        self._system = system

    def first(self, point: Point) -> Quadratic:
        correction = self._system.correction(point)
        if not (np.isfinite(correction).all() and correction.any()):
            return point
        return Quadratic(point.matrix, point.residuals, correction)
