"""Reduces a tall problem to a square one with the same solution: AᵀA, or the R of A = QR."""

import functools
import math
import operator
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lsq_core.arrays import Bools, Floats, Sparse
from lsq_core.runtime.control import Control
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.solvers.linear.algebra.householder import Triangle
from lsq_core.solvers.linear.algebra.rows import CACHED_ENTRIES, blocks, in_shares, share_count
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.objective import Objective
from lsq_core.spec.limits import ARRAY_MB, MEBIBYTE, require_room
from lsq_core.variables import dense

_WORK_BETWEEN_CHECKS = 5e9
_LEAST_ROWS_A_BLOCK = 512
_ROWS_A_COLUMN = 8  # in a share of QR, so that joining the shares costs little
_USE_PRODUCTS = "Use auto, lsmr or lsqr, which need only products with A."


@dataclass(frozen=True)
class Reduced:
    """‖Ax − b‖² = ‖Rx − c‖² + rest², for each side. R is triangular, or else wide."""

    R: Floats
    c: Floats
    rest: Floats | float = 0.0

    def of_columns(self, kept: Bools) -> "Reduced":
        part = Reduced(self.R[:, kept], self.c, self.rest)
        return part if part.R.shape[0] < part.R.shape[1] else part._under(0.0)

    def with_ridge(self, ridge: float) -> "Reduced":
        return self._under(math.sqrt(ridge)) if ridge else self

    def _under(self, diagonal: float) -> "Reduced":
        """With these rows stacked under a multiple of the identity."""
        count = self.R.shape[1]
        require_square_room(count)
        triangle = Triangle(np.full(count, diagonal), self.c.size // len(self.c))
        triangle.absorb(self.R, self.c)
        return _reduced(triangle, self.c.shape[1:], self.rest)


def _reduced(triangle: Triangle, sides: tuple[int, ...], rest: Floats | float) -> Reduced:
    c = triangle.c.reshape(-1, *sides)
    return Reduced(triangle.R, c, np.hypot(triangle.rest, rest).reshape(sides))


def has_room_to_factor(objective: Objective) -> bool:
    size: int = 8 * objective.unknowns * min(objective.A.shape)
    return size <= ARRAY_MB.value * MEBIBYTE


def require_square_room(count: int) -> None:
    require_room(8 * count**2, f"A factorisation of {count:,} columns", "method", _USE_PRODUCTS)


def normal_equations(system: LeastSquares, control: Control) -> tuple[Floats, Floats]:
    """AᵀA + ridge·I, and Aᵀb."""
    return gram(system.A, system.ridge, control), system.moment


def gram(A: Floats | Sparse, ridge: float, control: Control, *, in_halves: bool = False) -> Floats:
    """AᵀA + ridge·I. A thread takes at least four rows a column, or else half of them."""
    count = A.shape[1]
    require_square_room(count)
    least_rows = A.shape[0] // 2 if in_halves else 4 * count

    def products(rows: range) -> Iterator[Floats]:
        suits_blas = A.itemsize in A.strides and min(A.strides) > 0
        size = int(_WORK_BETWEEN_CHECKS / count**2) if suits_blas else CACHED_ENTRIES // count
        for at in blocks(rows, max(size, 2 * count)):
            _check(control)
            block = A[at] if suits_blas else np.ascontiguousarray(A[at])
            yield block.T @ block

    if sparse.issparse(A):
        total = dense(A.T @ A, "A")
    else:
        total = _sum(in_shares(lambda rows: _sum(products(rows)), A, control, least_rows))
    total[np.diag_indices(count)] += ridge
    return total


def _sum(matrices: Iterable[Floats]) -> Floats:
    """In the memory of the first."""
    return functools.reduce(operator.iadd, matrices)


def is_tall(A: Floats | Sparse) -> bool:
    """Whether the reduction runs in shares, and costs far more than all that follows it."""
    return not sparse.issparse(A) and share_count(A, _ROWS_A_COLUMN * A.shape[1]) > 1


def reduce(system: LeastSquares, control: Control) -> Reduced:
    """Householder QR of one block of rows after another. The ridge is not included."""
    A, b, count = system.A, system.b, system.unknowns
    if len(b) < count:
        require_room(8 * len(b) * count, "'A' as a dense array", "method", _USE_PRODUCTS)
        return Reduced(dense(A, "A"), b)
    require_square_room(count)

    def share(rows: range) -> Triangle:
        triangle = Triangle(np.zeros(count), b.size // len(b))
        for at in blocks(rows, max(CACHED_ENTRIES // count, _LEAST_ROWS_A_BLOCK)):
            _check(control)
            triangle.absorb(dense(A[at], "A"), b[at])
        return triangle

    whole, *others = in_shares(share, A, control, least_rows=_ROWS_A_COLUMN * count)
    rest = np.zeros_like(whole.rest)
    for other in others:
        whole.absorb(other.R, other.c, triangular=True)
        rest = np.hypot(rest, other.rest)
    return _reduced(whole, b.shape[1:], rest)


def _check(control: Control) -> None:
    if reason := control.interruption():
        raise Interrupted(reason)
