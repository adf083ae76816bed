"""Steps from conjugate gradients, cut short by a forcing sequence, for a large sparse Jacobian.

Dembo, Eisenstat and Steihaug, "Inexact Newton methods", 1982.
"""

import math

from lsq_core.arrays import Bools, Floats
from lsq_core.linalg.linearization import norm
from lsq_core.linalg.sparse_jacobian import SparseJacobian
from lsq_core.solvers.nonlinear.methods.line_search import LineSearch
from lsq_core.solvers.nonlinear.methods.method import HistoryCells
from lsq_core.solvers.nonlinear.methods.trust_region import TrustRegion
from lsq_core.solvers.nonlinear.point import Point

_LOOSEST, _TIGHTEST, _TIGHTENING = 0.1, 1e-8, 0.8


class _Forcing:
    """η ≤ √(‖g‖/‖g₀‖), which tends to zero and so makes the convergence superlinear.

    It also falls with every step: in a narrow valley, loose solves zigzag and ‖g‖ stays as it is.
    """

    def __init__(self, point: Point) -> None:
        self._first, self._loosest = norm(point.gradient / point.linearization.units), _LOOSEST
        self.iterations = 0

    def solve(self, model: SparseJacobian, scales: Floats, radius: float = math.inf) -> Floats:
        fall = norm(model.gradient / model.units) / self._first if self._first else 0.0
        tolerance = max(min(math.sqrt(fall), self._loosest), _TIGHTEST)
        self._loosest *= _TIGHTENING
        step, self.iterations, _ = model.truncated(scales, tolerance, radius)
        return step


class InexactGaussNewton(LineSearch):
    def restart(self, point: Point) -> None:
        super().restart(point)
        self._forcing = _Forcing(point)

    def direction(self, model: SparseJacobian, free: Bools | None) -> Floats:
        return self._forcing.solve(model, model.units)

    def cells(self) -> HistoryCells:
        return {**super().cells(), "inner_iterations": self._forcing.iterations}


class InexactLevenbergMarquardt(TrustRegion):
    def restart(self, point: Point) -> None:
        super().restart(point)
        self._forcing = _Forcing(point)

    def within(self, model: SparseJacobian, scales: Floats, radius: float) -> Floats:
        return self._forcing.solve(model, scales, radius)

    def cells(self) -> HistoryCells:
        return {**super().cells(), "inner_iterations": self._forcing.iterations}
