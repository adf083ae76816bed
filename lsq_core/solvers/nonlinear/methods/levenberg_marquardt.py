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

from lsq_core.arrays import EPSILON, Floats
from lsq_core.linalg.dense_qr import DenseQR
from lsq_core.linalg.linearization import Damped, Linearization, norm
from lsq_core.solvers.nonlinear.methods.method import HistoryCells
from lsq_core.solvers.nonlinear.methods.trust_region import TrustRegion
from lsq_core.solvers.nonlinear.point import Point

_Damped: TypeAlias = Callable[[float], Damped]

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

    def within(self, model: Linearization, scales: Floats, radius: float) -> Floats:
        step, self._damping = step_within(model, scales, radius, self._rcond, self._damping)
        return step

    def cells(self) -> HistoryCells:
        return {"damping": self._damping, **super().cells()}


def step_within(
    model: Linearization, scales: Floats, radius: float, rcond: float, guess: float = 0.0
) -> tuple[Floats, float]:
    """The step and its λ, for which `guess` is tried first."""
    full = model if isinstance(model, DenseQR) and model.correction is not None else None
    step = full.newton(rcond) if full else model.shortest_step(rcond, scales)
    if step is not None and norm(scales * step) <= (1 + _SLACK) * radius:
        return step, 0.0
    if full:
        return _indefinite_step(full, scales, radius)
    damped = partial(model.damped, scales)
    return _reach_edge(damped, radius, guess, norm(model.gradient / scales) / radius)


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


def _indefinite_step(model: DenseQR, scales: Floats, radius: float) -> tuple[Floats, float]:
    assert model.correction is not None
    scaled = model.matrix / scales
    hessian = scaled.T @ scaled + model.correction / scales / scales[:, None]
    if not np.isfinite(hessian).all():
        hessian = scaled.T @ scaled
    curvatures, axes = np.linalg.eigh(hessian)
    slopes = (model.gradient / scales) @ axes
    rounding = len(scales) * EPSILON * np.abs(curvatures).max() + _LEAST_DAMPING
    shift = max(-curvatures[0], 0.0) + rounding

    def damped(damping: float) -> Damped:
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
