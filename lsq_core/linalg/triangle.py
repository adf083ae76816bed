"""QR a block of rows at a time. [J r] becomes the triangle [[R, Qᵀr], [0, ρ]]; Q is never formed.

Blocks are stored transposed, as formulas are evaluated: `columns[j]` is a stretch of column j.
"""

import math

import numpy as np
from scipy.linalg import lapack

from lsq_core.arrays import Floats
from lsq_core.linalg.linearization import LEAST_NORM, LEAST_SQUARE
from lsq_core.runtime.jit import kernel

_ROWS_IN_CACHE = 512
_WIDE = 48  # columns, from which LAPACK's blocked reflections are faster


def triangle_of(columns: Floats) -> Floats:
    """The upper triangle T for which TᵀT = columns·columnsᵀ. Overwrites `columns`."""
    width = len(columns)
    triangle = np.zeros((width, width))
    if width < _WIDE:
        _reflect(triangle, np.ascontiguousarray(columns))
        return triangle
    reduced = lapack.dtpqrt(0, 32, triangle.T, columns.T, overwrite_a=True, overwrite_b=True)[0]
    return np.ascontiguousarray(reduced)


def merged(triangles: list[Floats]) -> Floats:
    """The triangle of all the rows from those of their parts."""
    return triangles[0] if len(triangles) == 1 else triangle_of(np.vstack(triangles).T)


@kernel(fastmath={"reassoc", "contract"})
def sum_of_products(first: Floats, second: Floats) -> float:
    """Unlike BLAS it starts no threads, so its rounding does not depend on how many there are."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@kernel(fastmath={"contract"})
def _reflect(triangle: Floats, columns: Floats) -> None:
    """Householder reflections move the rows into the triangle."""
    width, count = columns.shape
    for start in range(0, count, _ROWS_IN_CACHE):
        stop = min(start + _ROWS_IN_CACHE, count)
        for j in range(width):
            pivot = columns[j, start:stop]
            below, above, unit = sum_of_products(pivot, pivot), triangle[j, j], 1.0
            if not LEAST_SQUARE < below + above * above < 1 / LEAST_SQUARE:
                # A reflection is the same at any scale of its column.
                unit = abs(above)
                for i in range(len(pivot)):
                    unit += abs(pivot[i])
                if unit < LEAST_NORM:
                    continue
                for i in range(len(pivot)):
                    pivot[i] /= unit
                below, above = sum_of_products(pivot, pivot), above / unit
            if below < LEAST_SQUARE:
                continue
            length = -math.copysign(math.sqrt(above * above + below), above)
            head = above - length
            triangle[j, j] = length * unit
            for k in range(j + 1, width):
                other = columns[k, start:stop]
                share = (triangle[j, k] + sum_of_products(pivot, other) / head) / length
                triangle[j, k] += share * head
                for i in range(len(other)):
                    other[i] += share * pivot[i]


@kernel()
def full_step(triangle: Floats, norms: Floats) -> tuple[Floats, float]:
    """−R⁻¹Qᵀr, and an upper bound on the condition number of R with columns of length one."""
    n = len(norms)
    step, column, squares = np.empty(n), np.empty(n), 0.0
    for j in range(n - 1, -1, -1):
        known = sum_of_products(triangle[j, j + 1 : n], step[j + 1 :])
        step[j] = -(triangle[j, n] + known) / triangle[j, j]
        for i in range(j, -1, -1):
            known = sum_of_products(triangle[i, i + 1 : j + 1], column[i + 1 : j + 1])
            column[i] = ((1.0 if i == j else 0.0) - known) / triangle[i, i]
            squares += (column[i] * norms[i]) ** 2
    return step, math.sqrt(n * squares)


@kernel()
def damped_step(triangle: Floats, scales: Floats, damping: float) -> tuple[Floats, float, float]:
    """The p that minimises ‖Rp + Qᵀr‖² + λ‖Dp‖², with ‖Dp‖ and −d ln‖Dp‖/dλ.

    Givens rotations reduce [RD⁻¹; √λI] to a triangle; J is not touched.
    """
    n = len(scales)
    work, row, step = triangle.copy(), np.empty(n + 1), np.empty(n)
    for j in range(n):
        for k in range(j, n):
            work[j, k] /= scales[k]
    for i in range(n):
        row[:] = 0.0
        row[i] = math.sqrt(damping)
        for j in range(i, n):
            if row[j] != 0:
                length = math.hypot(work[j, j], row[j])
                cos, sin = work[j, j] / length, row[j] / length
                upper, lower = work[j, j:], row[j:]
                for k in range(len(upper)):
                    above, below = upper[k], lower[k]
                    upper[k], lower[k] = cos * above + sin * below, cos * below - sin * above
    for j in range(n - 1, -1, -1):
        known = sum_of_products(work[j, j + 1 : n], step[j + 1 :])
        step[j] = -(work[j, n] + known) / work[j, j]
    length, rate = math.sqrt(sum_of_products(step, step)), 0.0
    for j in range(n):
        row[j] = step[j] / length
        step[j] /= scales[j]
    for j in range(n):
        row[j] /= work[j, j]
        rate += row[j] ** 2
        for k in range(j + 1, n):
            row[k] -= row[j] * work[j, k]
    return step, length, rate
