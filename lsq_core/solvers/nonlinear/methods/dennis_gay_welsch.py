"""B = JᵀJ + S, where secant updates make S stand for Σ rⱼ∇²rⱼ.

Dennis, Gay and Welsch, "An adaptive nonlinear least-squares algorithm", 1981. As in their NL2SOL,
S is always updated, and is left out of a step when JᵀJ alone predicted the last one better.
"""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.linalg.dense_qr import DenseQR
from lsq_core.solvers.nonlinear.methods.method import Hessian, HistoryCells, falls_fast
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.solvers.nonlinear.system import System


class DennisGayWelsch(Hessian):
    def __init__(self, system: System) -> None:
        self._system = system

    def first(self, point: Point) -> DenseQR:
        self._correction: Floats = np.zeros((len(point.x), len(point.x)))
        self._augmented = False
        return point.qr

    def following(self, model: DenseQR, old: Point, new: Point) -> DenseQR:
        step = new.x - old.x
        miss = old.linearization.gain(step) - old.gain_to(new)
        better = abs(miss - step @ self._correction @ step) <= abs(miss)
        self._augmented = bool(better) and (self._augmented or not falls_fast(old, new))
        sharp = new.gradient - self._system.crossed(old.x, new.x)
        self._correction = updated(self._correction, step, new.gradient - old.gradient, sharp)
        if not np.isfinite(self._correction).all():
            return self.first(new)
        augmented = DenseQR(new.qr.matrix, new.qr.residuals, self._correction)
        return augmented if self._augmented else new.qr

    def cells(self) -> HistoryCells:
        return {"hessian": "augmented" if self._augmented else "gauss_newton"}


def updated(correction: Floats, step: Floats, change: Floats, sharp: Floats) -> Floats:
    """S₊ with S₊s = y♯, from s, the change y of the gradient, and y♯ = (J₊ − J)ᵀr₊."""
    bend, wanted = abs(step @ correction @ step), abs(step.dot(sharp))
    sized: Floats = correction * (wanted / bend) if wanted < bend else correction
    if not change.dot(step) > 0:
        return sized
    lack, dual = sharp - sized @ step, change / change.dot(step)
    half = np.outer(lack - lack.dot(step) / 2 * dual, dual)
    return np.asarray(sized + half + half.T)
