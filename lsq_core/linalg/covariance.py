"""Propagates errors through (JᵀJ)⁻¹, by the SVD of J with its columns scaled to length one.

The inverse is kept as a root, since gᵀ(JᵀJ)⁻¹g cancels when the parameters are strongly correlated.
Where J has no full rank, what does not change along its null space still has an error (it is
estimable), and all else has none.
"""

from dataclasses import dataclass

import numpy as np

from lsq_core.arrays import EPSILON, Floats
from lsq_core.linalg.svd import svd_of

# Rounding leaves about this much of a quantity's gradient in a null space that it is normal to.
_LEAK = 1e-7


@dataclass(frozen=True)
class Spread:
    """Both matrices have a row a free parameter, in its own units."""

    root: Floats  # root·rootᵀ is the (pseudo)inverse of JᵀJ
    unseen: Floats  # its columns span the null space of J
    scales: Floats  # the columns' lengths, in which `unseen` is orthonormal
    condition: float = 1.0  # of the scaled J, without its null space

    @classmethod
    def of(cls, factor: Floats, points: int, rcond: float | None = None) -> "Spread":
        """From a finite, square R with RᵀR = JᵀJ."""
        lengths = row_norms(factor.T)
        scales = np.where(lengths > 0, lengths, 1.0)
        if not lengths.any():
            return cls(np.empty((len(scales), 0)), np.eye(len(scales)), scales)
        _, singular, right = svd_of(factor / scales)
        if rcond is None:
            rcond = 8 * EPSILON * max(len(scales), np.sqrt(points))
        rank = min(int((singular > rcond * singular[0]).sum()), points)
        directions = right.T / scales[:, None]
        root = directions[:, :rank] / singular[:rank]
        return cls(root, directions[:, rank:], scales, float(singular[0] / singular[rank - 1]))

    @property
    def rank(self) -> int:
        return len(self.root.T)

    def deviation(self, slopes: Floats | None = None) -> Floats:
        """√(gᵀ(JᵀJ)⁻¹g) for each row g of `slopes`, or of each parameter; NaN if it has none."""
        deviation = row_norms(self.root if slopes is None else slopes @ self.root)
        if self.unseen.size:
            slopes = np.eye(len(self.scales)) if slopes is None else slopes
            leaks = row_norms(slopes @ self.unseen) > _LEAK * row_norms(slopes / self.scales)
            deviation[leaks] = np.nan
        return deviation


def row_norms(matrix: Floats) -> Floats:
    """Without overflow or underflow."""
    norms: Floats = np.hypot.reduce(matrix, axis=-1, initial=0.0)
    return norms
