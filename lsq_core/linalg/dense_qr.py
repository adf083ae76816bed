"""Steps from a dense QR factorisation of J, and from its SVD where the rank is in doubt."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from lsq_core.arrays import Bools, Floats
from lsq_core.linalg.linearization import Damped, GaussNewtonStep, Linearization, norm
from lsq_core.linalg.svd import svd_of
from lsq_core.linalg.triangle import damped_step, full_step, triangle_of
from lsq_core.spec.options import Options

DEFAULT_RCOND = 1e-14
_WORST_DETOUR, _KEPT_GAIN = 1e6, 0.999


def rcond_of(options: Options) -> float:
    return DEFAULT_RCOND if options.rcond is None else options.rcond


class Spectrum(NamedTuple):
    """The SVD of a matrix whose columns are scaled to length one, cut off at its rank."""

    values: Floats
    directions: Floats  # Vᵀ, in the parameters' own units
    null: Floats  # the rows of Vᵀ beyond the rank
    reach: Floats  # Uᵀr: what a step can remove of the residuals


class DenseQR(Linearization):
    """With a `correction` S, the model is ‖Jp + r‖² + pᵀSp."""

    def __init__(self, matrix: Floats, residuals: Floats, correction: Floats | None = None) -> None:
        super().__init__(matrix, residuals)
        self.correction = correction
        self._spectra: dict[float, Spectrum] = {}
        self._steps: dict[float, GaussNewtonStep] = {}

    @classmethod
    def from_triangle(cls, triangle: Floats) -> "DenseQR":
        """That of [J r]."""
        linearization = cls(triangle[:-1, :-1], triangle[:-1, -1])
        linearization.triangle = triangle
        return linearization

    @property
    def factor(self) -> Floats:
        return self.triangle[:-1, :-1]

    def gain(self, step: Floats) -> float:
        bend = 0.0 if self.correction is None else float(step @ self.correction @ step)
        return super().gain(step) - bend

    def _of_columns(self, free: Bools) -> Self:
        correction = None if self.correction is None else self.correction[np.ix_(free, free)]
        return type(self)(self.matrix[:, free], self.residuals, correction)

    @cached_property
    def triangle(self) -> Floats:
        return triangle_of(np.vstack([self.matrix.T, self.residuals]))

    def gauss_newton(self, rcond: float) -> GaussNewtonStep:
        """By back substitution, unless the rank is in doubt."""
        if rcond not in self._steps:
            step, condition = full_step(self.triangle, self.column_norms)
            reach, full_rank = self.triangle[:-1, -1], True
            if not (condition * rcond < 1 and self.column_norms.all()):
                values, directions, null, reach = self.spectrum(rcond)
                step, full_rank = (reach / -values) @ directions, not len(null)
            self._steps[rcond] = GaussNewtonStep(step, norm(reach), full_rank)
        return self._steps[rcond]

    def spectrum(self, rcond: float) -> Spectrum:
        if rcond not in self._spectra:
            left, values, right = svd_of(self.matrix / self.units)
            rank = np.count_nonzero(values > rcond * values[0])
            right /= self.units
            if rank < len(values):  # rounding must not move what has no effect
                right[:rank, self.column_norms == 0] = 0.0
            reach = self.residuals @ left[:, :rank]
            self._spectra[rcond] = Spectrum(values[:rank], right[:rank], right[rank:], reach)
        return self._spectra[rcond]

    def shortest_step(self, rcond: float, scales: Floats) -> Floats:
        step, _, full_rank = self.gauss_newton(rcond)
        if full_rank:
            return step
        null = self.spectrum(rcond).null
        null = np.where(np.abs(null * self.column_norms) < DEFAULT_RCOND, 0.0, null)
        basis, target = (null * scales).T, step * scales
        if not (np.isfinite(basis).all() and np.isfinite(target).all()):
            return step
        shortest: Floats = step - np.linalg.lstsq(basis, target)[0] @ null
        # When D is far from the columns' lengths, a long way along the null space is all rounding.
        sound = norm(shortest * self.column_norms) <= _WORST_DETOUR * norm(step * self.column_norms)
        # Nor is the null space of a coarse `rcond` free of cost.
        return shortest if sound and self.gain(shortest) >= _KEPT_GAIN * self.gain(step) else step

    def damped(self, scales: Floats, damping: float) -> Damped:
        return damped_step(self.triangle, scales, damping)

    def newton(self, rcond: float) -> Floats | None:
        """The minimum with S, if there is one, found without squaring J's condition number."""
        assert self.correction is not None
        if not len(self.column_norms):
            return self.gradient
        values, directions, null, reach = self.spectrum(rcond)
        if len(null):
            return None
        basis = directions / values[:, None]
        matrix = np.eye(len(values)) + basis @ self.correction @ basis.T
        _, solution, indefinite = lapack.dposv(matrix, -reach)
        return None if indefinite else solution @ basis
