"""Norms that neither overflow nor cost a decomposition of a large matrix."""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from lsq_core.arrays import EPSILON, AnyArray, Floats, Sparse
from lsq_core.linalg.entries import sum_of_squares
from lsq_core.runtime.jit import kernel
from lsq_core.solvers.linear.algebra.rows import compressed

_SAFE_SQUARES = (1e-280, 1e280)
_EXACT_UP_TO = 64
_MOST_LANCZOS_STEPS = 300


def norm(array: Floats) -> float:
    """The Euclidean norm of all the entries."""
    squares = sum_of_squares(array)
    if _SAFE_SQUARES[0] < squares < _SAFE_SQUARES[1]:
        return math.sqrt(squares)
    return float(np.hypot.reduce(array, axis=None, initial=0.0))


def column_norms(A: Floats | Sparse) -> Floats:
    if sparse.issparse(A):
        return _sparse_column_norms(*compressed(A)[1:], A.shape[1])
    squares = np.einsum("ij,ij->j", A, A)
    norms: Floats = np.sqrt(squares)
    unsafe = ~((_SAFE_SQUARES[0] < squares) & (squares < _SAFE_SQUARES[1]))
    if unsafe.any():
        norms[unsafe] = np.hypot.reduce(A[:, unsafe], axis=0, initial=0.0)
    return norms


@kernel()
def _sparse_column_norms(indices: AnyArray, values: Floats, count: int) -> Floats:
    squares = np.zeros(count)
    for at in range(len(values)):
        squares[indices[at]] += values[at] * values[at]
    return np.sqrt(squares)


def positive(scale: Floats) -> Floats:
    """A scale that can be divided by: a column of zeros keeps its size."""
    return np.where(scale > 0, scale, 1.0)


def by_row(factors: Floats, array: Floats) -> Floats:
    """Each entry of a vector, or each row of a matrix, times its factor."""
    return array * (factors if array.ndim == 1 else factors[:, None])


def spectral_norm(matrix: Floats, tolerance: float = 1e-5) -> float:
    """‖matrix‖₂: exact when the matrix is small, and good to about the tolerance otherwise."""
    size = norm(matrix)
    if not 0 < size < math.inf:
        return 0.0 if size == 0 else math.inf
    if min(matrix.shape) <= _EXACT_UP_TO:
        return float(np.linalg.svd(matrix, compute_uv=False)[0])
    square = largest_eigenvalue(
        lambda v: (matrix @ v / size) @ matrix / size, matrix.shape[1], tolerance
    )
    return size * math.sqrt(square)


def largest_eigenvalue(
    product: Callable[[Floats], Floats], size: int, tolerance: float = 4 * EPSILON
) -> float:
    """Of a semidefinite matrix, by Lanczos's method, once it grows by under `tolerance`."""
    v = np.random.default_rng(0).standard_normal(size)
    v /= norm(v)
    previous, coupling, largest = np.zeros(size), 0.0, 0.0
    diagonal: list[float] = []
    couplings: list[float] = []
    for step in range(_MOST_LANCZOS_STEPS):
        w = product(v) - coupling * previous
        diagonal.append(float(v @ w))
        w -= diagonal[-1] * v
        coupling = norm(w)
        exhausted = coupling <= EPSILON * max(diagonal)
        if exhausted or step % 4 == 3:
            unit = max(diagonal) or 1.0
            ritz = linalg.eigvalsh_tridiagonal(
                np.divide(diagonal, unit), np.divide(couplings, unit)
            )
            before, largest = largest, unit * float(ritz[-1])
            if exhausted or largest - before <= tolerance * largest:
                break
        couplings.append(coupling)
        previous, v = v, w / coupling
    return largest
