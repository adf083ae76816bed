"""Whitening: the transformation that makes the errors independent, and of size one."""

from functools import cached_property

import numpy as np
from scipy import linalg

from lsq_core.arrays import EPSILON, Floats
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError

_ASYMMETRY_OF_PRINTED_DIGITS = 1e-6
_LARGEST_RESPONSE = 1e135  # leaves room for residuals at the level of rounding
_SAMPLED_ROWS = 500


class Covariance:
    """A checked covariance matrix. It is factored when first needed."""

    def __init__(self, matrix: Floats, field: str) -> None:
        if not np.isfinite(matrix).all():
            raise LsqError(ErrorCode.NOT_FINITE, f"'{field}' holds NaN or infinity.", field)
        self.field = field
        if not (np.diag(matrix) > 0).all():
            raise self._not_definite("its diagonal is not positive")
        self.sigma: Floats = np.sqrt(np.diag(matrix))
        if (abs(matrix - matrix.T) > _ASYMMETRY_OF_PRINTED_DIGITS * self._scales()).any():
            raise LsqError(
                ErrorCode.NOT_SYMMETRIC,
                f"'{field}' is not symmetric. Send the whole matrix, not one triangle.",
                field,
            )
        self.matrix: Floats = (matrix + matrix.T) / 2

    @cached_property
    def cholesky(self) -> Floats:
        """The lower triangle L for which LLᵀ is the matrix."""
        try:
            unit = linalg.cholesky(self.matrix / self._scales(), lower=True, check_finite=False)
        except linalg.LinAlgError:
            raise self._not_definite("it has a zero or negative eigenvalue") from None
        if np.diag(unit).min() ** 2 < 4 * len(unit) * EPSILON:
            raise self._not_definite("it is singular to rounding")
        factor: Floats = self.sigma[:, None] * unit
        return factor

    def whiten(self, array: Floats) -> Floats:
        """L⁻¹·array, whose rows have uncorrelated errors of size one."""
        whitened: Floats = linalg.solve_triangular(
            self.cholesky, array, lower=True, check_finite=False
        )
        return whitened

    def _scales(self) -> Floats:
        return np.outer(self.sigma, self.sigma)

    def _not_definite(self, why: str) -> LsqError:
        return LsqError(
            ErrorCode.NOT_POSITIVE_DEFINITE,
            f"'{self.field}' is not positive definite: {why}. Remove points that repeat others "
            "exactly, or add their independent variance to the diagonal.",
            self.field,
        )


def require_squares_in_range(observed: Floats, sigma: Floats | None) -> None:
    """Judged on a sample: a response of such a size comes from its units."""
    every = slice(None, None, max(1, len(observed) // _SAMPLED_ROWS))
    sizes = abs(observed[every])
    if sigma is not None:
        sizes = sizes / np.broadcast_to(sigma, observed.shape)[every]
    size = sizes.max(initial=0.0, where=sizes < np.inf)
    if size and not 1 / _LARGEST_RESPONSE < size < _LARGEST_RESPONSE:
        raise LsqError(
            ErrorCode.INVALID_DATA,
            f"The weighted response is of size {size:.0e}, where float64 cannot hold a sum of "
            f"squares. Change its units, or give a 'sigma' of its own size.",
            "model",
        )
