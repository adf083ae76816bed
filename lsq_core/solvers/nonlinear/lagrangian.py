"""A system with its constraints as further residuals: the augmented Lagrangian.

Powell (1969), Hestenes (1969) and Rockafellar (1973). A constraint adds (w·e)², where e is how far
c + s lies outside its limits. The shift s stands for a multiplier, so that w can stay moderate.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsq_core.arrays import EPSILON, Bools, Floats
from lsq_core.linalg.dense_qr import DenseQR
from lsq_core.linalg.linearization import Linearization
from lsq_core.linalg.sparse_jacobian import SparseJacobian
from lsq_core.linalg.triangle import merged
from lsq_core.problem.constraints import Constraints
from lsq_core.problem.parameters import Parameters
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.solvers.nonlinear.system import System

_ROOT_EPSILON = EPSILON**0.5


class Excess(NamedTuple):
    """An entry a constraint, but for `derivatives`."""

    values: Floats  # c
    beyond: Floats  # e
    held: Bools  # it is an equality, or e is not zero
    derivatives: Floats


class PenalisedPoint(Point):
    def __init__(self, plain: Point, model: Linearization, excess: Excess, penalty: float) -> None:
        super().__init__(plain.x, model, plain.objective + penalty, plain.rss, plain.data_norm)
        self.plain, self.excess = plain, excess


class Lagrangian(System):
    """`values` holds the fixed parameters."""

    def __init__(
        self, inner: System, parameters: Parameters, values: Floats, weights: Floats, shifts: Floats
    ) -> None:
        assert parameters.constraints is not None
        self.constraints: Constraints = parameters.constraints
        self.has_objective, self.solver = inner.has_objective, inner.solver
        self.inner, self.weights, self.shifts = inner, weights, shifts
        self._values, self._free = values, parameters.free

    def may_have_kinks(self) -> bool:
        return self.inner.may_have_kinks()

    def point(self, x: Floats) -> PenalisedPoint:
        return self.penalised(self.inner.point(x))

    def for_steps(self, x: Floats) -> PenalisedPoint:
        return self.penalised(self.inner.for_steps(x))

    def penalised(self, plain: Point) -> PenalisedPoint:
        excess, data = self._excess(plain.x), plain.linearization
        residuals, entries = self.weights * excess.beyond, self._entries(excess)
        model: Linearization
        if isinstance(data, DenseQR):
            rows = np.column_stack([self._dense(entries), residuals])
            model = DenseQR.from_triangle(merged([data.triangle, rows]))
        else:
            assert self.solver is not None
            below = self.constraints.jacobian(entries, self._free, len(self._values))
            matrix = sparse.vstack([sparse.csr_array(data.matrix), below], "csr")
            model = SparseJacobian(matrix, np.append(data.residuals, residuals), self.solver)
        return PenalisedPoint(plain, model, excess, float(residuals @ residuals))

    def objective(self, x: Floats) -> float:
        return self.inner.objective(x) + float(np.sum((self.weights * self._excess(x).beyond) ** 2))

    def rounding_error(self, point: Point) -> float:
        assert isinstance(point, PenalisedPoint)
        return max(point.rounding_error, self.inner.rounding_error(point.plain))

    def crossed(self, old: Floats, new: Floats) -> Floats:
        forces = self.weights**2 * self._excess(new).beyond
        return self.inner.crossed(old, new) + forces @ self._dense(self._excess(old).derivatives)

    def correction(self, point: Point) -> Floats:
        """The constraints' part is their curvature times their multipliers, from differences."""
        assert isinstance(point, PenalisedPoint)
        constraints, excess = self.constraints, point.excess
        forces = self.weights**2 * excess.beyond * ~constraints.is_linear
        half = np.zeros((len(point.x), len(point.x)))
        curved = np.isin(self._free, constraints.columns[forces[constraints.rows] != 0])
        for j in np.flatnonzero(curved):
            x = point.x.copy()
            x[j] += _ROOT_EPSILON * (abs(x[j]) or 1.0)
            change = constraints.derivatives(self.whole(x)) - excess.derivatives
            half[j] = forces @ self._dense(change) / (x[j] - point.x[j]) / 2
        return np.asarray(self.inner.correction(point.plain) + half + half.T)

    def sparse_information(self, point: Point) -> SparseJacobian:
        """The penalties stay, as rows that the parameters can hardly leave."""
        assert isinstance(point, PenalisedPoint)
        plain = Point(point.x, self.inner.sparse_information(point.plain), 0.0, 0.0, 0.0)
        return super().sparse_information(self.penalised(plain))

    def whole(self, x: Floats) -> Floats:
        values = self._values.copy()
        values[self._free] = x
        return values

    def _excess(self, x: Floats) -> Excess:
        constraints, whole = self.constraints, self.whole(x)
        values = constraints.values(whole)
        shifted = values + self.shifts
        beyond = shifted - np.clip(shifted, constraints.lower, constraints.upper)
        held = (beyond != 0) | constraints.is_equality
        return Excess(values, beyond, held, constraints.derivatives(whole))

    def _entries(self, excess: Excess) -> Floats:
        rows = self.constraints.rows
        return np.where(excess.held[rows], self.weights[rows] * excess.derivatives, 0.0)

    def _dense(self, entries: Floats) -> Floats:
        whole = np.zeros((len(self.weights), len(self._values)))
        whole[self.constraints.rows, self.constraints.columns] = entries
        return whole[:, self._free]
