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


def require_squares_in_range(observed: Floats, sigma: Floats | None, field: str = "sigma") -> None:
    """The response is judged on a sample, as its size comes from its units. `field` gave sigma."""
    every = slice(None, None, max(1, len(observed) // _SAMPLED_ROWS))
    sizes = abs(observed[every])
    known = sizes < np.inf
    size = weighted = sizes.max(initial=0.0, where=known)
    if sigma is not None:
        ratios = sizes / np.broadcast_to(sigma, observed.shape)[every]
        weighted = ratios.max(initial=0.0, where=known)
    if sigma is not None and sigma.size and sigma.shape == observed.shape:
        least = np.argmin(sigma)  # one tiny error is enough, in the sample or not
        if np.isfinite(observed.flat[least]):
            weighted = max(weighted, abs(observed.flat[least]) / sigma.flat[least])
    if not size or _is_in_range(weighted):
        return
    if _is_in_range(size):
        raise LsqError(
            ErrorCode.INVALID_DATA,
            f"The errors that '{field}' gives are so {'small' if weighted > 1 else 'large'} beside "
            f"a response of size {size:.0e} that float64 cannot hold the sum of squares. Give "
            "errors in the units of the response; no point can be exact.",
            field,
        )
    raise LsqError(
        ErrorCode.INVALID_DATA,
        f"The weighted response is of size {weighted:.0e}, where float64 cannot hold a sum of "
        f"squares. Change its units, or give a 'sigma' of its own size.",
        "model",
    )


def _is_in_range(size: float) -> bool:
    return 1 / _LARGEST_RESPONSE < size < _LARGEST_RESPONSE
