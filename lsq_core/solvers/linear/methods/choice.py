"""The cheapest factorisation that serves a matrix, and when one is worth its cost."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from lsq_core.arrays import EPSILON, Floats
from lsq_core.runtime.control import Control
from lsq_core.solvers.linear.algebra.factor import Factor
from lsq_core.solvers.linear.algebra.norms import norm, positive
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods.cholesky import equilibrated, factor_of, quadratic_cholesky
from lsq_core.solvers.linear.methods.qr import back_substitution
from lsq_core.solvers.linear.methods.svd import is_wide, minimum_norm
from lsq_core.solvers.linear.objective import Objective
from lsq_core.solvers.linear.quadratic import Quadratic
from lsq_core.solvers.linear.reduction import Reduced, gram, is_tall, reduce

SMALL_WORK = 2e9  # a factorisation of about a tenth of a second
# Refinement mends x but not its standard errors, which lose digits as the square of these.
_CHOLESKY_UP_TO = 1e5
_CHOLESKY_UP_TO_WHEN_QR_IS_FREE = 1e3
_FREE_WORK = 1e7
_INVERSE_ITERATIONS = 3
_MOST_IN_AN_ACTIVE_SET = 1000
_FEW_UNKNOWNS = 100  # these are factored, however many rows there are


@dataclass(frozen=True)
class Choice:
    method: str
    factor: Factor
    reason: str


def factorisation_work(objective: Objective) -> float:
    """About the multiplications that a direct solve takes."""
    rows, columns = objective.A.shape
    if isinstance(objective, Quadratic):
        return float(columns**3 / 3)
    # Wide matrices need the SVD, and ten times the work.
    return float(rows * columns**2 if rows >= columns else 10 * columns * rows**2)


def is_large_and_sparse(objective: Objective) -> bool:
    many = sparse.issparse(objective.A) and objective.unknowns > _FEW_UNKNOWNS
    return many and factorisation_work(objective) > SMALL_WORK


def is_too_large_for_an_active_set(objective: Objective) -> bool:
    """For a dense one, which takes about a step an unknown, each of their square in work."""
    return is_large_and_sparse(objective) and objective.unknowns > _MOST_IN_AN_ACTIVE_SET


def best_factor(objective: Objective, control: Control, rcond: float | None = None) -> Choice:
    if isinstance(objective, Quadratic):
        return Choice("cholesky", quadratic_cholesky(objective), "A is small enough to factor.")
    assert isinstance(objective, LeastSquares)
    plain = rcond is None and not is_wide(objective.A.shape, objective.ridge)
    if plain and (choice := _by_cholesky(objective, control)):
        return choice
    return orthogonal_factor(reduce(objective, control), objective, rcond)


def orthogonal_factor(reduced: Reduced, system: LeastSquares, rcond: float | None) -> Choice:
    """`reduced` is of the system's matrix, or of some of its columns."""
    if rcond is not None:
        reason = "'rcond' asks for a cut-off on the singular values."
    elif is_wide(reduced.R.shape, system.ridge):
        reason = "A has more columns than rows, so x is the solution of least norm."
    elif factor := back_substitution(reduced.with_ridge(system.ridge), system.noise):
        reason = f"A has full rank, but {_conditioned(factor)} is too high for AᵀA."
        return Choice("qr", factor, reason)
    else:
        reason = "The columns are dependent or nearly so, so x is the solution of least norm."
    return Choice("svd", minimum_norm(reduced, system.ridge, system.noise, rcond), reason)


def _by_cholesky(system: LeastSquares, control: Control) -> Choice | None:
    free = factorisation_work(system) < _FREE_WORK
    limit = _CHOLESKY_UP_TO_WHEN_QR_IS_FREE if free else _CHOLESKY_UP_TO
    A, first = system.A, 5 * system.unknowns // 4 + 1
    if free or sparse.issparse(A) or len(A) <= first:
        hessian = gram(A, system.ridge, control)
    else:
        # A matrix that will need QR mostly shows it in its first rows, which spares the rest.
        hessian = gram(A[:first], system.ridge, control, in_halves=is_tall(A))
        if _is_surely_beyond(limit, hessian, system):
            return None
        hessian += gram(A[first:], 0.0, control)
    factor = factor_of(hessian, system.moment)
    if factor is None or not factor.scaled_condition <= limit:
        return None
    return Choice("cholesky", factor, f"A is well conditioned: {_conditioned(factor)} allows AᵀA.")


def _is_surely_beyond(condition: float, sample: Floats, system: LeastSquares) -> bool:
    """Whether the weakest direction of the Hessian of some rows is that weak in all of them."""
    count, scale = len(sample), positive(np.sqrt(sample.diagonal()))
    shifted = equilibrated(sample, scale)
    shifted[np.diag_indices(count)] += 8 * count * EPSILON
    R, failed = lapack.dpotrf(shifted.T, overwrite_a=True)
    weakest, growth = np.random.default_rng(0).standard_normal(count), 0.0
    for _ in range(0 if failed else _INVERSE_ITERATIONS):
        weakest, _ = lapack.dpotrs(R, weakest / norm(weakest))
        growth = norm(weakest)
    if not growth > condition**2:
        return False
    weakest /= scale
    curvature = system.curvature(weakest, system.A @ weakest)
    return norm(system.scale * weakest) > condition * math.sqrt(curvature)


def _conditioned(factor: Factor) -> str:
    return f"its condition number with equal columns, {factor.scaled_condition:.2g},"
