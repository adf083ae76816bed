"""Standard errors from a sparse factor of JᵀJ, whose inverse is never formed.

Those of the unknowns come from selected inversion, and any other by one triangular solve. As for a
dense J, what changes along the null space has none.
"""

import math
from functools import cached_property

import numpy as np

from lsq_core.arrays import Floats, Ints, Sparse
from lsq_core.linalg.covariance import LEAK, row_norms
from lsq_core.linalg.linearization import norm
from lsq_core.linalg.sparse.cholesky import SparseCholesky
from lsq_core.linalg.sparse.null_space import NullSpace

_POWER_STEPS = 3
_SLIGHT = 0.1  # of an error, which raises it by half a percent


class SparseCovariance:
    """Answers as a `CovarianceFactor` does. Raises `Interrupted`."""

    def __init__(self, matrix: Sparse, factor: SparseCholesky) -> None:
        self._matrix, self._factor = matrix, factor
        self._null_space = NullSpace(matrix, factor)
        self._variances = factor.inverse_diagonal

    @property
    def rank(self) -> int:
        return int(self._matrix.shape[1]) - self._null_space.dimension

    @property
    def gauge(self) -> Ints:
        """Unknowns that, once fixed, would leave all the others determined."""
        return self._factor.pinned

    @cached_property
    def condition(self) -> float:
        """Roughly, of J with columns of length one, and with the `gauge` fixed."""
        return scaled_condition(self._matrix, self._factor)

    def solve(self, gradient: Floats) -> Floats:
        return self._factor.solve(gradient)

    def deviation(self, gradients: Floats | None = None) -> Floats:
        samples, scales = self._null_space.samples, self._factor.scales
        if gradients is None:
            deviation, sizes = np.sqrt(self._variances), 1 / scales
        else:
            deviation = row_norms(self._factor.whitened(gradients.T).T)
            samples, sizes = gradients @ samples, row_norms(gradients / scales)
        # A direction that is only weak adds leak/stretch to an error, in quadrature.
        harmless = np.maximum(LEAK * sizes, _SLIGHT * deviation * self._null_space.stretch)
        return np.where(row_norms(samples) > harmless, np.nan, deviation)


def scaled_condition(matrix: Sparse, factor: SparseCholesky) -> float:
    """By a few steps of the power method on JᵀJ and on its inverse."""
    scales = factor.scales
    strong = weak = np.random.default_rng(0).standard_normal(len(scales))
    for _ in range(_POWER_STEPS):
        strong = matrix.T @ (matrix @ (strong / (norm(strong) or 1.0) / scales)) / scales
        weak = factor.solve(weak / norm(weak) * scales) * scales
    return max(math.sqrt(norm(strong) * norm(weak)), 1.0)
