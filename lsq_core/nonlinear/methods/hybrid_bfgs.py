"""JᵀJ while the objective falls fast, and BFGS updates of it once it does not.

Fletcher and Xu, "Hybrid methods for nonlinear least squares", 1987. B is kept as MᵀM, which stays
positive and does not square the condition number.
"""

import numpy as np

from lsq_core.nonlinear.methods.parts import Hessian, HistoryCells
from lsq_core.nonlinear.quadratic import DEFAULT_RCOND, Point, Quadratic, norm

_FAST_FALL = 0.1


class HybridBfgs(Hessian):
    def first(self, point: Point) -> Quadratic:
        self._label = "gauss_newton"
        return point

    def following(self, model: Quadratic, old: Point, new: Point) -> Quadratic:
        if old.objective - new.objective >= _FAST_FALL * old.objective:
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
        transposed, gradient = (matrix / new.units).T, new.gradient / new.units
        return Quadratic(matrix, np.linalg.lstsq(transposed, gradient, DEFAULT_RCOND)[0])

    def cells(self) -> HistoryCells:
        return {"hessian": self._label}
