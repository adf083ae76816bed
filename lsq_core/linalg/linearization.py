"""The Gauss–Newton model ‖Jp + r‖² at one point, apart from how its step is found."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from lsq_core.arrays import Bools, Floats, Sparse
from lsq_core.linalg.entries import column_lengths

# The p that minimises ‖Jp + r‖² + λ‖Dp‖², with ‖Dp‖ and −d ln‖Dp‖/dλ.
Damped: TypeAlias = tuple[Floats, float, float]

LEAST_SQUARE = 1e-290  # a smaller sum of squares has lost digits to underflow
LEAST_NORM = 1e-300  # a smaller column counts as zero, since its reciprocal soon overflows


class GaussNewtonStep(NamedTuple):
    step: Floats
    decrement: float  # ‖Jp‖; infinite if the step could not be found
    full_rank: bool


class Linearization(ABC):
    """`matrix` is J, dense or sparse, or stands for it as the R of its QR factorisation does."""

    def __init__(self, matrix: Floats | Sparse, residuals: Floats) -> None:
        self.matrix, self.residuals = matrix, residuals
        self.gradient: Floats = residuals @ matrix  # of half the model
        self.column_norms: Floats = column_lengths(matrix)
        if isinstance(matrix, np.ndarray) and not all(map(_in_range, self.column_norms.tolist())):
            self.column_norms = np.hypot.reduce(matrix, axis=0, initial=0.0)
        self.units: Floats = self.column_norms + (self.column_norms == 0)
        self._restrictions: dict[bytes, Self] = {}

    @abstractmethod
    def gauss_newton(self, rcond: float) -> GaussNewtonStep:
        """The step to the model's minimum."""

    @abstractmethod
    def shortest_step(self, rcond: float, scales: Floats) -> Floats:
        """Among the p that minimise ‖Jp + r‖, the one of least ‖Dp‖."""

    @abstractmethod
    def damped(self, scales: Floats, damping: float) -> Damped: ...

    def damped_step(self, scales: Floats, damping: float) -> Floats:
        return self.damped(scales, damping)[0]

    @property
    def factor(self) -> Floats | None:
        """A square R with RᵀR = JᵀJ, from which the covariance follows, if one is at hand."""
        return None

    def gain(self, step: Floats) -> float:
        """By how much the step lowers the model."""
        image = self.matrix @ step
        return float(-2 * self.gradient.dot(step) - image.dot(image))

    def restricted(self, free: Bools | None) -> Self:
        """The model in the `free` parameters alone; None is all of them."""
        if free is None:
            return self
        key = free.tobytes()
        if key not in self._restrictions:
            self._restrictions[key] = self._of_columns(free)
        return self._restrictions[key]

    @abstractmethod
    def _of_columns(self, free: Bools) -> Self: ...


def norm(vector: Floats) -> float:
    length = math.sqrt(vector.dot(vector))
    return length if _in_range(length) else float(np.hypot.reduce(vector, initial=0.0))


def _in_range(length: float) -> bool:
    return LEAST_SQUARE < length * length < math.inf
