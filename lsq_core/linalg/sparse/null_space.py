"""The directions in which a sparse J leaves the residuals unchanged: its gauge freedom.

JᵀJ is singular to rounding wherever J stretches by less than about 10⁻⁷. So the factor only
suggests these directions. They are refined, and then judged, by products with J itself.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsq_core.arrays import Bools, Floats, Sparse
from lsq_core.linalg.covariance import LEAK, row_norms
from lsq_core.linalg.sparse.cholesky import SparseCholesky
from lsq_core.spec.limits import ARRAY_MB, MEBIBYTE

_SAMPLES = 3
_REFINEMENTS = 2
_VANISHED = 1e-12  # ‖Jv‖/‖v‖, with columns of length one
_LARGEST_BASIS = 200


@dataclass(frozen=True)
class NullSpace:
    matrix: Sparse
    factor: SparseCholesky  # of its JᵀJ

    @property
    def dimension(self) -> int:
        return len(self.factor.pinned)

    @cached_property
    def samples(self) -> Floats:
        """Random vectors in it, a column each. What is normal to them is normal to all of it."""
        if not self.dimension:
            return np.empty((self.matrix.shape[1], 0))
        return self._mixed(np.random.default_rng(0).standard_normal((self.dimension, _SAMPLES)))

    @cached_property
    def stretch(self) -> float:
        """Of the samples, by J."""
        return float(np.linalg.norm(self.matrix @ self.samples))

    @property
    def is_exact(self) -> bool:
        """False if some of the directions are only weak."""
        return self.stretch <= _VANISHED * math.sqrt(self.dimension)

    @property
    def moved(self) -> Bools:
        """The unknowns that have a part in it."""
        moved: Bools = row_norms(self.samples) > LEAK / self.factor.scales
        return moved

    @property
    def has_room_for_basis(self) -> bool:
        size = 8 * self.dimension * max(self.matrix.shape)
        return self.dimension <= _LARGEST_BASIS and size <= ARRAY_MB.value * MEBIBYTE

    def shortest(self, x: Floats, scales: Floats | None = None) -> Floats:
        """Of all that J cannot tell from x, the one of least ‖scales·x‖."""
        if not self.dimension:
            return x
        weights = np.ones(len(x)) if scales is None else scales
        along = np.linalg.lstsq(self._basis * weights[:, None], (x.T * weights).T)[0]
        return np.asarray(x - self._basis @ along)

    @cached_property
    def _basis(self) -> Floats:
        # Noise would tie a determined unknown to the others, by their ratio of units.
        return np.asarray(self._mixed(np.eye(self.dimension)) * self.moved[:, None])

    def _mixed(self, weights: Floats) -> Floats:
        vectors = self.factor.null_vectors(weights)
        for _ in range(_REFINEMENTS):
            vectors -= self.factor.solve(self.matrix.T @ (self.matrix @ vectors))
        return vectors
