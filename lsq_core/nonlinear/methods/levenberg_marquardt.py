"""The Gauss–Newton step if it lies in the trust region; else the damped step that reaches its edge.

Moré, "The Levenberg–Marquardt algorithm: implementation and theory", 1978, section 5. Where the
model adds S to JᵀJ and so may be indefinite, the same equation for λ is solved in the basis of its
eigenvectors (Nocedal and Wright, Numerical Optimization, section 4.3).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy.linalg import lapack

from lsq_core.arrays import EPSILON, Floats
from lsq_core.nonlinear.methods.parts import HistoryCells
from lsq_core.nonlinear.methods.trust_region import TrustRegion
from lsq_core.nonlinear.quadratic import Point, Quadratic, norm
from lsq_core.nonlinear.triangle import damped_step

# For a damping λ: the step, ‖Dp‖ and −d ln‖Dp‖/dλ.
_Damped: TypeAlias = Callable[[float], tuple[Floats, float, float]]

_SLACK = 0.1  # of the radius
_MOST_TRIALS = 60
_LEAST_DAMPING = 1e-300


class LevenbergMarquardt(TrustRegion):
    def __init__(self, rcond: float, identity: bool = False) -> None:
        super().__init__(identity)
        self._rcond = rcond

    def restart(self, point: Point) -> None:
        super().restart(point)
        self._damping = 0.0

    def within(self, model: Quadratic, scales: Floats, radius: float) -> Floats:
        plain = model.correction is None
        step = model.shortest_step(self._rcond, scales) if plain else _newton(model, self._rcond)
        if step is not None and norm(scales * step) <= (1 + _SLACK) * radius:
            self._damping = 0.0
        elif plain:
            damped = partial(damped_step, model.triangle, scales)
            most = norm(model.gradient / scales) / radius
            step, self._damping = _reach_edge(damped, radius, self._damping, most)
        else:
            step, self._damping = _indefinite_step(model, scales, radius)
        assert step is not None
        return step

    def cells(self) -> HistoryCells:
        return {"damping": self._damping, **super().cells()}


def _reach_edge(damped: _Damped, radius: float, guess: float, most: float) -> tuple[Floats, float]:
    """Newton's method on 1/‖Dp‖, which is nearly linear in λ, within a shrinking bracket."""
    least, damping = 0.0, guess
    for _ in range(_MOST_TRIALS):
        if not least < damping < most:
            damping = max(1e-3 * most, math.sqrt(least) * math.sqrt(most), _LEAST_DAMPING)
        step, length, rate = damped(damping)
        if abs(length - radius) <= _SLACK * radius:
            break
        least, most = (least, damping) if length < radius else (damping, most)
        damping += (length / radius - 1) / rate if rate > 0 else math.inf
    return step, min(damping, most)


def _newton(model: Quadratic, rcond: float) -> Floats | None:
    """The model's minimum, if it has one, found without squaring the condition number of J."""
    values, directions, null, reach, _ = model.spectrum(rcond)
    if len(null):
        return None
    basis = directions / values[:, None]
    matrix = np.eye(len(values)) + basis @ model.correction @ basis.T
    _, solution, indefinite = lapack.dposv(matrix, -reach)
    return None if indefinite else solution @ basis


def _indefinite_step(model: Quadratic, scales: Floats, radius: float) -> tuple[Floats, float]:
    scaled = model.matrix / scales
    hessian = scaled.T @ scaled + model.correction / scales / scales[:, None]
    if not np.isfinite(hessian).all():
        hessian = scaled.T @ scaled
    curvatures, axes = np.linalg.eigh(hessian)
    slopes = (model.gradient / scales) @ axes
    rounding = len(scales) * EPSILON * np.abs(curvatures).max() + _LEAST_DAMPING
    shift = max(-curvatures[0], 0.0) + rounding

    def damped(damping: float) -> tuple[Floats, float, float]:
        shifted = curvatures + shift + damping
        step = -slopes / shifted
        length = norm(step)
        return step, length, float(np.sum((step / length) ** 2 / shifted))

    step, length, _ = damped(0.0)
    damping = 0.0
    if length > radius:
        step, damping = _reach_edge(damped, radius, 0.0, norm(slopes) / radius)
    elif curvatures[0] < -math.sqrt(EPSILON) * np.abs(curvatures).max():
        # The hard case: the gradient has no part along the axis that curves down.
        step[0] += math.copysign(math.sqrt((radius - length) * (radius + length)), step[0])
    return axes @ step / scales, shift + damping
