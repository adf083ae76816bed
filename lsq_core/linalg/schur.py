"""Eliminates each curve's own parameters from the normal equations of a global fit.

With its own parameters first, a curve has JᵀJ = [[A, B], [Bᵀ, C]]. The shared parameters see the
sum of the Schur complements C − BᵀA⁻¹B, which takes time linear in the curves. They are found with
the sweep operator (Goodnight, 1979), which also gives A⁻¹ and A⁻¹B.
"""

from dataclasses import dataclass

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.linalg.covariance import CovarianceFactor
from lsq_core.linalg.triangle import triangle_of

# What is left of a diagonal entry below this share is the rounding of the normal equations.
_LOST = 1e-13
_NEAR_UNDERFLOW = 1e-290


@dataclass(frozen=True)
class SchurComplement:
    """The curves run along the last axis. `swept` began as [J r]ᵀ[J r], without rᵀr."""

    swept: Floats
    eliminated: Bools  # the own parameters that are neither held nor dependent on others
    lengths: Floats  # of the shared parameters' columns, in the curves that inform them

    @classmethod
    def of(cls, normal: Floats, gradient: Floats, held: Bools) -> "SchurComplement":
        """From each curve's JᵀJ and Jᵀr, a row a curve; `held` marks what may not move."""
        (count, size), own = gradient.shape, len(held)
        diagonal = np.einsum("kii->ik", normal)
        swept = np.zeros((size + 1, size + 1, count))
        swept[:-1, :-1] = normal.transpose(1, 2, 0)
        swept[-1, :-1] = swept[:-1, -1] = gradient.T
        eliminated = ~held
        for j in range(own):
            eliminated[j] &= swept[j, j] > _LOST * diagonal[j] + _NEAR_UNDERFLOW
            reciprocal = np.where(eliminated[j], 1 / swept[j, j], 0.0)
            row = swept[j] * reciprocal
            swept -= swept[j, :, None] * row
            swept[j], swept[:, j], swept[j, j] = row, row, -reciprocal
        # A curve that can make up for a shared parameter says nothing of it. Its rounding, which is
        # huge once its own parameters run away, must not drown what the other curves do say.
        informs = np.einsum("iik->ik", swept)[own:-1] > _LOST * diagonal[own:]
        swept[own:-1, own:] *= informs[:, None]
        swept[own:, own:-1] *= informs
        return cls(swept, eliminated, np.sqrt(diagonal[own:].sum(axis=1, where=informs)))

    @property
    def response(self) -> Floats:
        """−A⁻¹B: how the own parameters follow the shared, as own × shared × curves."""
        own = len(self.eliminated)
        return -self.swept[:own, own:-1]

    def triangle(self, objective: float) -> Floats:
        """Of [J r], for a problem in the shared parameters alone."""
        own, size = len(self.eliminated), len(self.lengths)
        total = self.swept[own:, own:].sum(axis=2)
        reciprocals = np.where(self.lengths > 0, 1 / self.lengths, 0.0)
        squares, axes = np.linalg.eigh(total[:-1, :-1] * reciprocals * reciprocals[:, None])
        roots, axes = np.sqrt(squares[squares > _LOST]), axes[:, squares > _LOST]
        rows = np.zeros((size + 1, size + 1))
        rows[: len(roots), :-1] = roots[:, None] * axes.T * self.lengths
        rows[: len(roots), -1] = (total[-1, :-1] * reciprocals) @ axes / roots
        rows[-1, -1] = np.sqrt(np.maximum(objective - np.sum(rows[:, -1] ** 2), 0.0))
        return triangle_of(np.ascontiguousarray(rows.T))

    def covariance(self, shared: CovarianceFactor) -> Floats:
        """(JᵀJ)⁻¹ over each curve's parameters; NaN for those that the data do not determine."""
        own, count = self.eliminated.shape
        identity = np.broadcast_to(np.eye(len(self.lengths)), (count, *(len(self.lengths),) * 2))
        gradients = np.concatenate([self.response.transpose(2, 0, 1), identity], axis=1)
        roots = gradients @ shared.root
        covariance: Floats = roots @ roots.transpose(0, 2, 1)
        covariance[:, :own, :own] -= self.swept[:own, :own].transpose(2, 0, 1)
        unknown: Bools = np.zeros(gradients.shape[:2], bool)
        if shared.null_space.size:
            unknown = np.isnan(shared.deviation(gradients))
        unknown[~self.eliminated.all(axis=0), :own] = True
        covariance[unknown[:, :, None] | unknown[:, None, :]] = np.nan
        return covariance
