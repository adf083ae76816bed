"""Steps from conjugate gradients on the normal equations, cut short by a forcing sequence.

Only products with J and Jᵀ are used. Dembo, Eisenstat and Steihaug, "Inexact Newton methods", 1982;
Steihaug, "The conjugate gradient method and trust regions in large scale optimization", 1983.
"""

import math
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import EPSILON, Bools, Floats
from lsq_core.control import Control
from lsq_core.nonlinear.methods.line_search import LineSearch
from lsq_core.nonlinear.methods.parts import HistoryCells
from lsq_core.nonlinear.methods.trust_region import TrustRegion
from lsq_core.nonlinear.quadratic import Point, Quadratic, norm

_LOOSEST, _TIGHTEST, _TIGHTENING = 0.1, 1e-8, 0.8


class Truncated(NamedTuple):
    step: Floats
    iterations: int
    solved: bool  # to the tolerance


def truncated_cg(
    model: Quadratic, scales: Floats, tolerance: float, control: Control, radius: float = math.inf
) -> Truncated:
    """CGLS on JD⁻¹, until the gradient has fallen by `tolerance` or ‖Dp‖ reaches `radius`."""
    matrix, transposed = model.matrix, model.matrix.T
    residuals, step = model.residuals.copy(), np.zeros(len(scales))
    direction = -model.gradient / scales
    squared = direction.dot(direction)
    # Below what rounding leaves in Jᵀr the iteration would drift along the null space.
    rounding = 4 * EPSILON * norm(residuals) * float((model.norms / scales).max())
    target = max(tolerance**2 * squared, rounding**2)
    iterations = 0
    while iterations < 4 * len(scales) + 20 and not control.interruption():
        image = matrix @ (direction / scales)
        curvature = image.dot(image)
        if not curvature > 0:
            break
        iterations += 1
        length = squared / curvature
        following = step + length * direction
        if norm(following) > radius:
            return Truncated(_to_edge(step, direction, radius) / scales, iterations, False)
        step = following
        residuals += length * image
        gradient = transposed @ residuals / scales
        previous, squared = squared, gradient.dot(gradient)
        if squared <= target:
            break
        direction = squared / previous * direction - gradient
    return Truncated(step / scales, iterations, bool(squared <= target))


def _to_edge(step: Floats, direction: Floats, radius: float) -> Floats:
    unit, inside = direction / norm(direction), step / radius
    along, room = inside.dot(unit), max(1 - inside.dot(inside), 0.0)
    edge: Floats = step + radius * room / (along + np.sqrt(along**2 + room)) * unit
    return edge


class _Forcing:
    """η ≤ √(‖g‖/‖g₀‖), which tends to zero and so makes the convergence superlinear.

    It also falls with every step: in a narrow valley, loose solves zigzag and ‖g‖ stays as it is.
    """

    def __init__(self, point: Point, control: Control) -> None:
        self._first, self._control = norm(point.gradient / point.units), control
        self._loosest = _LOOSEST
        self.iterations = 0

    def solve(self, model: Quadratic, scales: Floats, radius: float = math.inf) -> Floats:
        fall = norm(model.gradient / model.units) / self._first if self._first else 0.0
        tolerance = max(min(math.sqrt(fall), self._loosest), _TIGHTEST)
        self._loosest *= _TIGHTENING
        step, self.iterations, _ = truncated_cg(model, scales, tolerance, self._control, radius)
        return step


class InexactGaussNewton(LineSearch):
    def __init__(self, control: Control) -> None:
        self._control = control

    def restart(self, point: Point) -> None:
        super().restart(point)
        self._forcing = _Forcing(point, self._control)

    def direction(self, model: Quadratic, free: Bools | None) -> Floats:
        return self._forcing.solve(model, model.units)

    def cells(self) -> HistoryCells:
        return {**super().cells(), "inner_iterations": self._forcing.iterations}


class InexactLevenbergMarquardt(TrustRegion):
    def __init__(self, control: Control) -> None:
        super().__init__()
        self._control = control

    def restart(self, point: Point) -> None:
        super().restart(point)
        self._forcing = _Forcing(point, self._control)

    def within(self, model: Quadratic, scales: Floats, radius: float) -> Floats:
        return self._forcing.solve(model, scales, radius)

    def cells(self) -> HistoryCells:
        return {**super().cells(), "inner_iterations": self._forcing.iterations}
