"""min ‖Ax − b‖ through AᵀA = RᵀR and two triangular solves; for a quadratic, A = RᵀR itself.

Half the work of QR, but it loses digits as the square of the condition number.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from lsq_core.arrays import EPSILON, Floats
from lsq_core.problem.linear import not_positive_definite
from lsq_core.runtime.control import Control
from lsq_core.solvers.linear.algebra.factor import Factor, triangular_factor
from lsq_core.solvers.linear.algebra.norms import by_row, column_norms
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.quadratic import Quadratic
from lsq_core.solvers.linear.reduction import normal_equations, require_square_room
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.variables import dense

_SMALLEST_DIAGONAL = 1e-290  # below this, the squares that made it have underflowed
_SURELY_REGULAR = 1e5


class NearlySingular(LsqError):
    """A quadratic's matrix cannot be factored, though an iteration may still make sense of it."""

    def __init__(self) -> None:
        error = not_positive_definite("it is singular to working precision")
        super().__init__(error.code, error.detail, error.field)


def cholesky(system: LeastSquares, control: Control, method: str = "cholesky") -> Factor:
    factor = verified(factor_of(*normal_equations(system, control)), system)
    if factor is None:
        raise singular(method, "AᵀA is singular to working precision")
    return factor


def quadratic_cholesky(quadratic: Quadratic) -> Factor:
    require_square_room(quadratic.unknowns)
    A = dense(quadratic.A, "A")
    factor = factor_of(A, quadratic.b)
    if factor is None:
        shifted = equilibrated(A, quadratic.scale) + 8 * len(A) * EPSILON * np.eye(len(A))
        if lapack.dpotrf(shifted)[1]:
            raise not_positive_definite("it has a negative eigenvalue")
        raise NearlySingular()
    scaled_condition = factor.scaled_condition * factor.scaled_condition
    if scaled_condition * EPSILON > 0.5:
        raise NearlySingular()
    condition = factor.condition * factor.condition
    return replace(factor, condition=condition, scaled_condition=scaled_condition)


def factor_of(hessian: Floats, side: Floats) -> Factor | None:
    """Solves hessian·x = side, unless a pivot is not positive. The conditions are those of R."""
    diagonal = hessian.diagonal()
    if not _SMALLEST_DIAGONAL < diagonal.min() <= diagonal.max() < math.inf:
        return None
    scale = np.sqrt(diagonal)
    R, failed = lapack.dpotrf(equilibrated(hessian, scale).T, overwrite_a=True)
    if failed:
        return None
    x, _ = lapack.dpotrs(R, by_row(1 / scale, side))
    return triangular_factor(by_row(1 / scale, x), R, scale)


def equilibrated(hessian: Floats, scale: Floats) -> Floats:
    scaled = hessian / scale
    scaled /= scale[:, None]
    return scaled


def verified(factor: Factor | None, system: LeastSquares) -> Factor | None:
    """The factor of AᵀA, unless its smallest pivots are only rounding errors.

    Rounding lets many singular matrices through, with a condition estimate that looks usable. But
    A·root must have columns of unit norm, and the largest column of root shows when it has not.
    """
    if factor is None or factor.scaled_condition < _SURELY_REGULAR:
        return factor
    if not factor.scaled_condition < 1 / math.sqrt(EPSILON):
        return None
    weakest = factor.root[:, np.argmax(column_norms(by_row(factor.scale, factor.root)))]
    return factor if 0.5 < system.curvature(weakest, system.A @ weakest) < 1.5 else None


def singular(method: str, evidence: str) -> LsqError:
    return LsqError(
        ErrorCode.SINGULAR_MATRIX,
        f"The method {method} needs independent columns, but {evidence}. "
        "Use svd or auto, which give the solution of minimum norm.",
        "method",
    )
