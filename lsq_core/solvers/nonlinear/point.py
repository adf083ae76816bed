"""A point of the iteration: its objective, its linearisation, and what rounding does to them."""

import math

from lsq_core.arrays import EPSILON, Floats
from lsq_core.linalg.dense_qr import DenseQR
from lsq_core.linalg.linearization import Linearization, norm

_MARGIN = 16  # on the objective's error, since a formula may round more than its result shows


class Point:
    """`data_norm` is that of what the residuals subtract, and `precision` the model's."""

    def __init__(
        self,
        x: Floats,
        linearization: Linearization,
        objective: float,
        rss: float,
        data_norm: float,
        precision: float = EPSILON,
    ) -> None:
        self.x, self.linearization = x, linearization
        self.objective, self.rss, self.data_norm = objective, rss, data_norm
        self.gradient, self.column_norms = linearization.gradient, linearization.column_norms
        self.is_factored = isinstance(linearization, DenseQR)
        self.residual_norm = math.sqrt(objective)
        # What rounding the data and the parameters does to the residuals, and to the objective.
        self.rounding_error = precision * (data_norm + norm(x * self.column_norms))
        self.objective_error = 2 * self.residual_norm * self.rounding_error
        self.objective_error += 8 * EPSILON * objective
        self.finite = math.isfinite(self.objective_error)

    @classmethod
    def from_triangle(
        cls,
        x: Floats,
        triangle: Floats,
        objective: float,
        rss: float,
        data_norm: float = 0.0,
        precision: float = EPSILON,
    ) -> "Point":
        """From the triangle of [J r]."""
        return cls(x, DenseQR.from_triangle(triangle), objective, rss, data_norm, precision)

    @property
    def qr(self) -> DenseQR:
        assert isinstance(self.linearization, DenseQR)
        return self.linearization

    def gain_to(self, other: "Point") -> float:
        """By how much the objective is lower at `other`.

        Near a minimum the difference of the two values is all rounding, at half the digits that the
        parameters could have. The trapezoid rule on the two gradients then still resolves it.
        """
        gain = self.objective - other.objective
        if abs(gain) <= _MARGIN * self.objective_error:
            integral = float((self.gradient + other.gradient).dot(self.x - other.x))
            if abs(integral) <= 2 * _MARGIN * self.objective_error:
                return integral
        return gain
