"""What the iteration asks of a problem. Every x and derivative covers the free parameters only."""

from abc import ABC, abstractmethod

import numpy as np

from lsq_core.arrays import EPSILON, Floats
from lsq_core.linalg.sparse_jacobian import SparseJacobian, SparseSolver
from lsq_core.solvers.nonlinear.point import Point


class System(ABC):
    """Enough for the methods that need only R and Qᵀr."""

    has_objective = False  # other than the sum of squares
    has_costly_hessian = False  # `correction` costs a point for each unknown
    precision = EPSILON  # of its models
    solver: SparseSolver | None = None  # None for dense QR

    def may_have_kinks(self) -> bool:
        return False

    @abstractmethod
    def point(self, x: Floats) -> Point:
        """`Point.from_triangle` at x. Where the problem is undefined, its objective is NaN."""

    def for_steps(self, x: Floats) -> Point:
        """The same point, with the linearisation that the steps are solved by."""
        return self.point(x)

    def crossed(self, old: Floats, new: Floats) -> Floats:
        """J(old)ᵀ r(new), which only a system that has the rows of J can give."""
        raise NotImplementedError

    def objective(self, x: Floats) -> float:
        return self.point(x).objective

    def rounding_error(self, point: Point) -> float:
        """Of the residuals, with any known cancellation within the model."""
        return point.rounding_error

    def information(self, point: Point) -> Floats:
        """R with RᵀR = JᵀWJ, where W holds the loss's weights for the covariance."""
        factor = point.linearization.factor
        return np.array(self.point(point.x).qr.factor if factor is None else factor)

    def sparse_information(self, point: Point) -> SparseJacobian:
        """√W·J, where `for_steps` gives a sparse J."""
        assert isinstance(point.linearization, SparseJacobian)
        return point.linearization

    def correction(self, point: Point) -> Floats:
        """The Hessian of half the objective, less JᵀJ. By default, from differences of Jᵀr."""
        rows, matrix = np.zeros((len(point.x), len(point.x))), point.linearization.matrix
        for j in np.flatnonzero(point.column_norms):
            x = point.x.copy()
            x[j] += self.precision**0.5 * (abs(x[j]) + point.residual_norm / point.column_norms[j])
            change = (self.point(x).gradient - point.gradient) / (x[j] - point.x[j])
            rows[j] = change - matrix[:, j] @ matrix
        return (rows + rows.T) / 2
