"""Small least-squares problems inside a kernel, by modified Gram–Schmidt. Columns are rows here."""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.linalg.linearization import LEAST_NORM
from lsq_core.runtime.jit import routine

SMALLEST_COLUMN, LARGEST_COLUMN = LEAST_NORM, 1 / LEAST_NORM

_DEPENDENT = 1e-11  # a column that keeps less of its length than this is rounding error
_SUMS = {"reassoc", "contract"}  # vectorises sums, and keeps NaN


@routine(fastmath=_SUMS)
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@routine(fastmath=_SUMS)
def subtract(target: Floats, factor: float, vector: Floats) -> None:
    for i in range(target.size):
        target[i] -= factor * vector[i]


@routine(fastmath=_SUMS)
def size_of(vector: Floats) -> float:
    total = 0.0
    for i in range(vector.size):
        total += abs(vector[i])
    return total


@routine()
def scale(target: Floats, factor: float, vector: Floats) -> None:
    for i in range(target.size):
        target[i] = factor * vector[i]


@routine()
def append_column(
    frame: Floats, triangle: Floats, place: int, column: Floats, wanted: bool
) -> None:
    """Extends Q (`frame`) and R by one column. One that adds nothing becomes zeros in both."""
    unit, size = frame[place], size_of(column)
    for row in range(len(triangle)):
        triangle[row, place] = 0.0
    if wanted and SMALLEST_COLUMN < size < np.inf:
        scale(unit, 1 / size, column)
        whole = dot(unit, unit)
        for row in range(place):
            share = dot(frame[row], unit)
            subtract(unit, share, frame[row])
            triangle[row, place] = share * size
        left = dot(unit, unit)
        if left > _DEPENDENT * _DEPENDENT * whole:
            scale(unit, 1 / np.sqrt(left), unit)
            triangle[place, place] = np.sqrt(left) * size
            return
        for row in range(place):
            triangle[row, place] = 0.0
    for i in range(unit.size):
        unit[i] = 0.0


@routine()
def damped_step(
    first: int, triangle: Floats, shares: Floats, norms: Floats, damping: float, system: Floats
) -> None:
    """Solves (RᵀR + λD²)s = Rᵀz over the parameters from `first` on; s is `system`'s last row."""
    size = norms.size
    step = system[size]
    for j in range(first, size):
        step[j] = 0.0
        for k in range(first, size):
            system[j, k] = damping if j == k else 0.0
            for row in range(first, min(j, k) + 1):
                system[j, k] += (triangle[row, j] / norms[j]) * (triangle[row, k] / norms[k])
        for row in range(first, j + 1):
            step[j] += triangle[row, j] / norms[j] * shares[row]
    for j in range(first, size):
        for row in range(j + 1, size):
            ratio = system[row, j] / system[j, j]
            step[row] -= ratio * step[j]
            for k in range(j, size):
                system[row, k] -= ratio * system[j, k]
    for j in range(size - 1, first - 1, -1):
        step[j] /= system[j, j]
        for row in range(first, j):
            step[row] -= system[row, j] * step[j]
        step[j] /= norms[j]
