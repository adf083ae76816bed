"""Applies the stated errors of b, so that the methods see rows of equal weight."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from lsq_core.arrays import Floats, Sparse
from lsq_core.linalg.entries import require_finite, with_values
from lsq_core.problem.linear import LinearProblem
from lsq_core.solvers.linear.algebra.norms import by_row
from lsq_core.solvers.linear.least_squares import LeastSquares, Unweighted
from lsq_core.variables import dense


def whitened(problem: LinearProblem) -> LeastSquares:
    A, b, weighting = problem.A, problem.b, problem.weighting
    if (covariance := weighting.covariance) is not None:
        # The factor's own rounding is amplified by the condition of the correlation matrix.
        inverse_condition, _ = lapack.dtrcon(
            by_row(1 / covariance.sigma, covariance.cholesky), uplo="L"
        )
        A, b = covariance.whiten(dense(A, "A")), covariance.whiten(b)
        system = LeastSquares(A, b, rounding=1 / inverse_condition)
    elif weighting.sigma is not None:
        factors = 1 / weighting.sigma
        scaled = _sparse_by_row(factors, A) if sparse.issparse(A) else by_row(factors, A)
        system = LeastSquares(scaled, by_row(factors, b), unweighted=Unweighted(A, b, factors))
    else:
        return LeastSquares(A, b)
    require_finite(system.A, "A", subject="'A' divided by the errors")
    require_finite(system.b, "b", subject="'b' divided by the errors")
    return system


def _sparse_by_row(factors: Floats, A: Sparse) -> Sparse:
    return with_values(A, A.data * np.repeat(factors, np.diff(A.indptr)))
