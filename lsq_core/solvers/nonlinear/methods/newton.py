"""The full Hessian JᵀJ + Σ rⱼ∇²rⱼ, from exact second derivatives, in a trust region.

Nocedal and Wright, Numerical Optimization, section 10.3. Where that is indefinite, JᵀJ takes its
place: far from a minimum, following negative curvature tends to end on a plateau.
"""

import numpy as np

from lsq_core.linalg.dense_qr import DenseQR
from lsq_core.solvers.nonlinear.box import Box
from lsq_core.solvers.nonlinear.methods.method import Hessian, HistoryCells, falls_fast
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.solvers.nonlinear.system import System

_MISS = 0.1  # of the predicted gain
_MOST_MISSES = 5
_MOST_UNKNOWNS = 50  # beyond them, second derivatives cost more than the steps that they save


class Newton(Hessian):
    def __init__(self, system: System, box: Box, rcond: float) -> None:
        self._system, self._box, self._rcond = system, box, rcond

    def first(self, point: Point) -> DenseQR:
        correction = self._system.correction(point)
        model = DenseQR(point.qr.matrix, point.qr.residuals, correction)
        part = model.restricted(self._box.free(point))
        self._full = bool(np.isfinite(correction).all()) and part.newton(self._rcond) is not None
        return model if self._full else point.qr

    def cells(self) -> HistoryCells:
        return {"hessian": "newton" if self._full else "gauss_newton"}


class NewtonWhenSlow(Newton):
    """JᵀJ, until it has plainly missed the curvature for several steps of little gain."""

    def first(self, point: Point) -> DenseQR:
        self._misses, self._full = 0, False
        return point.qr

    def following(self, model: DenseQR, old: Point, new: Point) -> DenseQR:
        patience = _MOST_MISSES + 2 * len(new.x) * self._system.has_costly_hessian
        if self._misses < patience:
            promise = old.linearization.gain(new.x - old.x)
            missed = abs(old.gain_to(new) - promise) > _MISS * promise
            self._misses = 0 if falls_fast(old, new) else self._misses + missed
        if self._misses < patience or len(new.x) > _MOST_UNKNOWNS:
            return new.qr
        return super().first(new)
