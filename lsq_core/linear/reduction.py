"""Reduces a tall problem to a square one with the same solution: AᵀA, or the R of A = QR."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from lsq_core.arrays import Bools, Floats
from lsq_core.control import Control
from lsq_core.limits import ARRAY_MB, MEBIBYTE, require_room
from lsq_core.linear.norms import column_norms
from lsq_core.linear.objective import LeastSquares
from lsq_core.linear.rows import CACHED_ENTRIES, blocks, in_shares
from lsq_core.spec.codes import StopReason
from lsq_core.variables import dense

_WORK_BETWEEN_CHECKS = 2e9
_PANEL = 32
_USE_PRODUCTS = "Use auto, lsmr or lsqr, which need only products with A."


class Interrupted(Exception):
    """The solve must stop before its factorisation is complete."""

    def __init__(self, reason: StopReason) -> None:
        self.reason = reason


@dataclass(frozen=True)
class Reduced:
    """‖Ax − b‖² = ‖Rx − c‖² + rest², for each side. R is triangular, or else wide."""

    R: Floats
    c: Floats
    rest: Floats | float = 0.0

    def of_columns(self, kept: Bools) -> "Reduced":
        part = Reduced(self.R[:, kept], self.c, self.rest)
        return part if part.R.shape[0] < part.R.shape[1] else _merged(part)

    def with_ridge(self, ridge: float) -> "Reduced":
        if not ridge:
            return self
        count = self.R.shape[1]
        require_square_room(count)
        penalty = Reduced(math.sqrt(ridge) * np.eye(count), np.zeros((count, *self.c.shape[1:])))
        # Householder reflections keep small rows accurate only when they come last.
        heavy = ridge > np.max(np.abs(self.R)) ** 2
        return _merged(penalty, self) if heavy else _merged(self, penalty)


def has_square_room(count: float) -> bool:
    return 8 * count**2 <= ARRAY_MB.value * MEBIBYTE


def require_square_room(count: int) -> None:
    require_room(8 * count**2, f"A factorisation of {count:,} columns", "method", _USE_PRODUCTS)


def normal_equations(system: LeastSquares, control: Control) -> tuple[Floats, Floats]:
    """AᵀA + ridge·I, and Aᵀb."""
    A, count = system.A, system.unknowns
    require_square_room(count)

    def share(rows: range) -> Floats:
        total = np.zeros((count, count))
        for at in blocks(rows, max(int(_WORK_BETWEEN_CHECKS / count**2), 2 * count)):
            _check(control)
            block = A[at] if A.flags.forc else np.ascontiguousarray(A[at])
            total += block.T @ block
        return total

    if sparse.issparse(A):
        gram = (A.T @ A).toarray()
    else:
        gram = sum(in_shares(share, A, control, least_rows=2 * count))
    gram[np.diag_indices(count)] += system.ridge
    return gram, system.moment


def reduce(system: LeastSquares, control: Control) -> Reduced:
    """Householder QR of one block of rows after another. The ridge is not included."""
    A, b, count = system.A, system.b, system.unknowns
    if len(b) < count:
        require_room(8 * len(b) * count, "'A' as a dense array", "method", _USE_PRODUCTS)
        return Reduced(dense(A, "A"), b)
    require_square_room(count)

    def share(rows: range) -> Reduced:
        reduced = Reduced(np.empty((0, count)), b[:0])
        for at in blocks(rows, max(CACHED_ENTRIES // count, 8 * count)):
            _check(control)
            block = A[at].toarray() if sparse.issparse(A) else A[at]
            reduced = _merged(reduced, Reduced(block, b[at]))
        return reduced

    return (
        _merged(*parts) if len(parts := in_shares(share, A, control, 4 * count)) > 1 else parts[0]
    )


def _merged(*parts: Reduced) -> Reduced:
    count = parts[0].R.shape[1]
    stack = np.empty((sum(len(part.R) for part in parts), count), order="F")
    np.concatenate([part.R for part in parts], out=stack)
    sides = np.concatenate([part.c for part in parts])
    reflectors, blocked, _ = lapack.dgeqrt(min(_PANEL, count), stack, overwrite_a=True)
    rotated, _ = lapack.dgemqrt(reflectors, blocked, sides.reshape(len(sides), -1), trans="T")
    rest = column_norms(rotated[count:]).reshape(sides.shape[1:])
    for part in parts:
        rest = np.hypot(rest, part.rest)
    c = rotated[:count].reshape(count, *sides.shape[1:])
    return Reduced(np.triu(reflectors[:count]), c, rest)


def _check(control: Control) -> None:
    if reason := control.interruption():
        raise Interrupted(reason)
