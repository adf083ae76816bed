"""Propagates errors through (JᵀJ)⁻¹, by the SVD of J with its columns scaled to length one.

The inverse is kept as a root, since gᵀ(JᵀJ)⁻¹g cancels when the parameters are strongly correlated.
Where J has no full rank, what does not change along its null space still has an error (it is
estimable), and all else has none.
"""

from dataclasses import dataclass

import numpy as np

from lsq_core.arrays import EPSILON, Floats
from lsq_core.linalg.elimination import Elimination
from lsq_core.linalg.svd import svd_of

# Rounding leaves about this much of a quantity's gradient in a null space that it is normal to.
LEAK = 1e-7
_FIXED = 1e-14
_MARGIN, _MOST_TILT = 100, 1e-4


@dataclass(frozen=True)
class CovarianceFactor:
    """Both matrices have a row a free parameter, in its own units."""

    root: Floats  # root·rootᵀ is the (pseudo)inverse of JᵀJ
    null_space: Floats  # its columns span the null space of J
    scales: Floats  # the columns' lengths, in which `null_space` is orthonormal
    condition: float = 1.0  # of the scaled J, without its null space

    @classmethod
    def of(
        cls, factor: Floats, points: int, rcond: float | None = None, normals: Floats | None = None
    ) -> "CovarianceFactor":
        """From a finite, square R with RᵀR = JᵀJ; along constraints with these `normals`."""
        lengths = row_norms(factor.T)
        scales = np.where(lengths > 0, lengths, 1.0)
        basis = np.eye(len(scales)) if normals is None else _along(normals / scales)
        if not (reduced := factor / scales @ basis).any():
            return cls(np.empty((len(scales), 0)), basis, scales)
        _, singular, right = svd_of(reduced)
        if rcond is None:
            rcond = 8 * EPSILON * max(len(scales), np.sqrt(points))
        rank = min(int((singular > rcond * max(singular[0], 1.0)).sum()), points)
        if 0 < rank < len(singular):  # errors in J tilt the null space by about this much
            tilt = min(_MARGIN * singular[rank] / singular[rank - 1], _MOST_TILT)
            right[rank:][abs(right[rank:]) < tilt] = 0.0
        directions = basis @ right.T / scales[:, None]
        root = directions[:, :rank] / singular[:rank]
        return cls(root, directions[:, rank:], scales, float(singular[0] / singular[rank - 1]))

    @property
    def rank(self) -> int:
        return len(self.root.T)

    @property
    def correlation(self) -> Floats:
        deviation = self.deviation()
        unit = self.root / np.where(deviation == 0, 1.0, deviation)[:, None]
        correlation: Floats = np.clip(unit @ unit.T, -1, 1)
        np.fill_diagonal(correlation, np.where(np.isnan(np.diag(correlation)), np.nan, 1.0))
        return correlation

    def solve(self, gradient: Floats) -> Floats:
        return self.root @ (self.root.T @ gradient)

    def deviation(self, gradients: Floats | None = None) -> Floats:
        """√(gᵀ(JᵀJ)⁻¹g) for each row g of `gradients`, or of each parameter; NaN if it has none."""
        deviation = row_norms(self.root if gradients is None else gradients @ self.root)
        if self.null_space.size:
            gradients = np.eye(len(self.scales)) if gradients is None else gradients
            leaks = row_norms(gradients @ self.null_space)
            deviation[leaks > LEAK * row_norms(gradients / self.scales)] = np.nan
        return deviation


def _along(normals: Floats) -> Floats:
    """An orthonormal basis of what is normal to them, with exact zeros for what they fix."""
    basis = Elimination(normals).basis
    return np.asarray(np.linalg.qr(basis)[0] * (row_norms(basis) > _FIXED)[:, None])


def propagated(gradients: Floats, covariance: Floats) -> Floats:
    """√(gᵀCg) from the covariances themselves: fits × quantities × parameters, and one C a fit."""
    variance = np.zeros(gradients.shape[:-1])
    for i, j in np.ndindex(covariance.shape[1:]):
        # A parameter without an error spoils only the quantities that depend on it.
        if (weights := gradients[:, :, i] * gradients[:, :, j]).any():
            variance += np.where(weights == 0, 0.0, weights * covariance[:, i, j, None])
    return np.sqrt(np.maximum(variance, 0.0))


def row_norms(matrix: Floats) -> Floats:
    """Without overflow or underflow."""
    norms: Floats = np.hypot.reduce(matrix, axis=-1, initial=0.0)
    return norms
