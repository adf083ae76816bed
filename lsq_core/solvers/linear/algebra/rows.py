"""Passes over the rows of A, a block at a time and on several threads, without copying all of A."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from scipy import sparse

from lsq_core.arrays import AnyArray, Floats, Sparse
from lsq_core.runtime.blas import blas_threads
from lsq_core.runtime.control import Control
from lsq_core.runtime.threads import map_ranges
from lsq_core.solvers.linear.algebra import doubled

Part = TypeVar("Part")

CACHED_ENTRIES = 1 << 16  # a block that stays in a core's cache
_LEAST_ENTRIES_A_SHARE = 1 << 19
_MOST_SHARES = 8


def blocks(rows: range, size: int) -> Iterator[slice]:
    for start in rows[:: max(size, 1)]:
        yield slice(start, min(start + max(size, 1), rows.stop))


def share_count(A: Floats | Sparse, least_rows: int = 1) -> int:
    """A power of two. It does not depend on the threads that are free, so neither does a sum."""
    most = min(A.size // _LEAST_ENTRIES_A_SHARE, A.shape[0] // least_rows, _MOST_SHARES)
    return 1 << max(int(most).bit_length() - 1, 0)


def rows_worth_a_vector(A: Floats | Sparse) -> int:
    """So many that a share's own copy of a vector of unknowns costs little beside them."""
    rows, columns = A.shape
    return max(int(20 * columns * rows / max(A.size, 1)), 1)


def in_shares(
    work: Callable[[range], Part], A: Floats | Sparse, control: Control, least_rows: int = 1
) -> list[Part]:
    """`work` on consecutive shares of the rows of A."""
    rows, count = A.shape[0], share_count(A, least_rows)
    if count == 1:
        return [work(range(rows))]
    # BLAS divides a product by columns, which gains little when there are few.
    with blas_threads(max(control.threads() // count, 1)):
        return map_ranges(lambda *ends: work(range(*ends)), rows, -(-rows // count), control)


def compressed(A: Sparse) -> tuple[AnyArray, AnyArray, Floats]:
    """Row starts, column indices and values, in the one form that kernels are compiled for."""
    narrow = A.indices.dtype == np.int32
    indices = A.indices.view(np.uint32) if narrow else A.indices.astype(np.uint32)
    return frozen(A.indptr.astype(np.uint64)), frozen(indices), frozen(A.data)


def frozen(array: AnyArray) -> AnyArray:
    """A contiguous read-only view: numba would compile a kernel again for each other kind."""
    view = np.require(array, requirements=["C", "A"]).view()
    view.flags.writeable = False
    return view


def doubled_pass(
    A: Floats | Sparse, b: Floats, weights: Floats | None, x: Floats, control: Control
) -> tuple[Floats, Floats]:
    """W(Ax − b), and AᵀW²(Ax − b) as a head and a tail, for x given as a head and a tail."""
    sides = frozen(b.reshape(len(b), -1))
    points = np.ascontiguousarray(x.reshape(2, A.shape[1], -1).transpose(0, 2, 1))
    factors = frozen(np.empty(0) if weights is None else weights)
    residual = np.empty(sides.shape)
    stored = compressed(A) if sparse.issparse(A) else None

    def share(rows: range) -> Floats:
        gradient = np.zeros_like(points)
        in_place = stored is not None or A.flags.c_contiguous
        for at in blocks(rows, len(rows) if in_place else CACHED_ENTRIES // A.shape[1]):
            rest = (sides[at], factors[at], points, residual[at], gradient)
            if stored is None:
                doubled.dense_pass(frozen(A[at]), *rest)
            else:
                doubled.sparse_pass(stored[0][at.start : at.stop + 1], *stored[1:], *rest)
        return gradient

    gradient, *others = in_shares(share, A, control, rows_worth_a_vector(A))
    for other in others:
        gradient = doubled.plus(gradient, other)
    return residual.reshape(b.shape), gradient.transpose(0, 2, 1).reshape(x.shape)
