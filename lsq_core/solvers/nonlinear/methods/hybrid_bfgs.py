"""JᵀJ while the objective falls fast, and BFGS updates of it once it does not.

Fletcher and Xu, "Hybrid methods for nonlinear least squares", 1987. B is kept as MᵀM, which stays
positive and does not square the condition number.
"""

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.linalg.dense_qr import DEFAULT_RCOND, DenseQR
from lsq_core.linalg.linearization import norm
from lsq_core.solvers.nonlinear.methods.levenberg_marquardt import step_within
from lsq_core.solvers.nonlinear.methods.line_search import LineSearch
from lsq_core.solvers.nonlinear.methods.method import Hessian, HistoryCells, Scaling, falls_fast
from lsq_core.solvers.nonlinear.methods.trust_region import reach_from
from lsq_core.solvers.nonlinear.point import Point


class HybridBfgs(Hessian):
    def first(self, point: Point) -> DenseQR:
        self._label = "gauss_newton"
        return point.qr

    def following(self, model: DenseQR, old: Point, new: Point) -> DenseQR:
        if falls_fast(old, new):
            return self.first(new)
        step, change = new.x - old.x, new.gradient - old.gradient
        matrix, image = model.matrix, model.matrix @ step
        if change.dot(step) > 0 and norm(image) > 0:
            unit = image / norm(image)
            matrix = matrix + np.outer(unit, change / np.sqrt(change.dot(step)) - unit @ matrix)
        if not np.isfinite(matrix).all():
            return self.first(new)
        self._label = "bfgs"
        # The residuals that make the gradient of ‖Mp + r‖² the true one.
        transposed, gradient = (
            (matrix / new.qr.units).T,
            new.gradient / new.qr.units,
        )
        return DenseQR(matrix, np.linalg.lstsq(transposed, gradient, DEFAULT_RCOND)[0])

    def cells(self) -> HistoryCells:
        return {"hessian": self._label}


class GuardedSearch(LineSearch):
    """Searches along −B⁻¹g, damped when a nearly singular B would send it out of all reach."""

    def __init__(self, rcond: float) -> None:
        self._rcond = rcond

    def restart(self, point: Point) -> None:
        super().restart(point)
        self._point, self._scaling = point, Scaling(point, identity=False)

    def direction(self, model: DenseQR, free: Bools | None) -> Floats:
        radius = reach_from(self._point, self._scaling.values)
        return step_within(model, self._scaling.of(free), radius, self._rcond)[0]

    def accepts(self, trial: Point, step: Floats, ratio: float) -> bool:
        accepted = super().accepts(trial, step, ratio)
        if accepted:
            self._point = trial
            self._scaling.update(trial)
        return accepted
