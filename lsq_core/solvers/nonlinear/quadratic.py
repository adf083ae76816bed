"""The local model of the objective, and the point at which it is taken."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from lsq_core.arrays import EPSILON, Bools, Floats, Sparse
from lsq_core.linalg.svd import svd_of
from lsq_core.linalg.triangle import full_step, triangle_of
from lsq_core.spec.options import Options

DEFAULT_RCOND = 1e-14
_WORST_DETOUR, _KEPT_GAIN = 1e6, 0.999
_BLURS = 16  # a margin, since a formula may round more than its result shows


def rcond_of(options: Options) -> float:
    return DEFAULT_RCOND if options.rcond is None else options.rcond


def norm(vector: Floats) -> float:
    return math.sqrt(vector.dot(vector))


class Spectrum(NamedTuple):
    """The SVD of a matrix whose columns are scaled to length one, cut off at its rank."""

    values: Floats
    directions: Floats  # Vᵀ, in the parameters' own units
    null: Floats  # the rows of Vᵀ beyond the rank
    reach: Floats  # Uᵀr: what a step can remove of the residuals


class GaussNewtonStep(NamedTuple):
    step: Floats
    decrement: float  # ‖Mp‖
    full_rank: bool


class Quadratic:
    """‖Mp + r‖² + pᵀSp, where M is a Jacobian, dense or sparse, or stands for one as R does."""

    def __init__(
        self, matrix: Floats | Sparse, residuals: Floats, correction: Floats | None = None
    ) -> None:
        self.matrix, self.residuals, self.correction = matrix, residuals, correction
        self.gradient: Floats = residuals @ matrix  # of half the model
        self.norms: Floats = np.sqrt((matrix * matrix).sum(axis=0))
        self.units: Floats = self.norms + (self.norms == 0)
        self._parts: dict[bytes, Quadratic] = {}
        self._spectra: dict[float, Spectrum] = {}
        self._steps: dict[float, GaussNewtonStep] = {}

    def gain(self, step: Floats) -> float:
        """By how much the step lowers the model."""
        image = self.matrix @ step
        bend = 0.0 if self.correction is None else step @ self.correction @ step
        return float(-2 * self.gradient.dot(step) - image.dot(image) - bend)

    def restricted(self, free: Bools | None) -> "Quadratic":
        """The model in the `free` parameters alone; None is all of them."""
        if free is None:
            return self
        key = free.tobytes()
        if key not in self._parts:
            correction = None if self.correction is None else self.correction[np.ix_(free, free)]
            self._parts[key] = Quadratic(self.matrix[:, free], self.residuals, correction)
        return self._parts[key]

    @cached_property
    def triangle(self) -> Floats:
        return triangle_of(np.vstack([self.matrix.T, self.residuals]))

    def gauss_newton(self, rcond: float) -> GaussNewtonStep:
        """By back substitution, unless the rank is in doubt."""
        if rcond not in self._steps:
            step, condition = full_step(self.triangle, self.norms)
            reach, full_rank = self.triangle[:-1, -1], True
            if not (condition * rcond < 1 and self.norms.all()):
                values, directions, null, reach = self.spectrum(rcond)
                step, full_rank = (reach / -values) @ directions, not len(null)
            self._steps[rcond] = GaussNewtonStep(step, norm(reach), full_rank)
        return self._steps[rcond]

    def spectrum(self, rcond: float) -> Spectrum:
        if rcond not in self._spectra:
            left, values, right = svd_of(self.matrix / self.units)
            rank = np.count_nonzero(values > rcond * values[0])
            right /= self.units
            if rank < len(values):
                right[:rank, self.norms == 0] = 0.0  # rounding must not move what has no effect
            reach = self.residuals @ left[:, :rank]
            self._spectra[rcond] = Spectrum(values[:rank], right[:rank], right[rank:], reach)
        return self._spectra[rcond]

    def shortest_step(self, rcond: float, scales: Floats) -> Floats:
        """Among the p that minimise ‖Mp + r‖, the one of least ‖Dp‖."""
        step, _, full_rank = self.gauss_newton(rcond)
        if full_rank:
            return step
        null = self.spectrum(rcond).null
        null = np.where(np.abs(null * self.units) < DEFAULT_RCOND, 0.0, null) * (self.norms > 0)
        basis, target = (null * scales).T, step * scales
        if not (np.isfinite(basis).all() and np.isfinite(target).all()):
            return step
        shortest: Floats = step - np.linalg.lstsq(basis, target)[0] @ null
        # When D is far from the columns' lengths, a long way along the null space is all rounding.
        sound = norm(shortest * self.norms) <= _WORST_DETOUR * norm(step * self.norms)
        # Nor is the null space of a coarse `rcond` free of cost.
        return shortest if sound and self.gain(shortest) >= _KEPT_GAIN * self.gain(step) else step

    def newton(self, rcond: float) -> Floats | None:
        """The minimum with S, if there is one, found without squaring M's condition number."""
        assert self.correction is not None
        if not len(self.norms):
            return self.gradient
        values, directions, null, reach = self.spectrum(rcond)
        if len(null):
            return None
        basis = directions / values[:, None]
        matrix = np.eye(len(values)) + basis @ self.correction @ basis.T
        _, solution, indefinite = lapack.dposv(matrix, -reach)
        return None if indefinite else solution @ basis


class Point(Quadratic):
    """The Gauss–Newton model at `x`. `magnitude` is the norm of what the residuals subtract."""

    def __init__(
        self,
        x: Floats,
        matrix: Floats | Sparse,
        residuals: Floats,
        objective: float,
        rss: float,
        magnitude: float = 0.0,
    ) -> None:
        super().__init__(matrix, residuals)
        self.x, self.objective, self.rss, self.magnitude = x, objective, rss, magnitude
        # What rounding the data and the parameters does to the residuals, and to the objective.
        self.noise = EPSILON * (magnitude + norm(x * self.norms))
        self.size = math.sqrt(objective)
        self.blur = 2 * self.size * self.noise + 8 * EPSILON * objective
        self.finite = math.isfinite(self.blur)
        self.is_reduced = False

    @classmethod
    def reduced(
        cls, x: Floats, triangle: Floats, objective: float, rss: float, magnitude: float = 0.0
    ) -> "Point":
        """From the triangle of [J r]."""
        point = cls(x, triangle[:-1, :-1], triangle[:-1, -1], objective, rss, magnitude)
        point.triangle, point.is_reduced = triangle, True
        return point

    def gain_to(self, other: "Point") -> float:
        """By how much the objective is lower at `other`.

        Near a minimum the difference of the two values is all rounding, at half the digits that the
        parameters could have. The trapezoid rule on the two gradients then still resolves it.
        """
        gain = self.objective - other.objective
        if abs(gain) <= _BLURS * self.blur:
            integral = float((self.gradient + other.gradient).dot(self.x - other.x))
            if abs(integral) <= 2 * _BLURS * self.blur:
                return integral
        return gain
