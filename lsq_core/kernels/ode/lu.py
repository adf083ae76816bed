"""Gaussian elimination with partial pivoting, of a small matrix in each lane.

Lanes differ in their pivots, so each lower row is exchanged with the pivot's where it is larger.
"""

from lsq_core.arrays import Floats
from lsq_core.kernels.lanes import any_of, fma, load, store, where
from lsq_core.kernels.pack import Pack
from lsq_core.runtime.jit import routine


@routine()
def factorise(matrix: Floats, exchanges: Floats, size: int) -> None:
    """In place, row by row. The diagonal ends as the pivots' reciprocals."""
    for k in range(size):
        for i in range(k + 1, size):
            is_larger = abs(load(matrix, i * size + k)) > abs(load(matrix, k * size + k))
            store(exchanges, k * size + i, where(is_larger, 1.0, 0.0))
            if any_of(is_larger):
                for j in range(k, size):
                    _exchange(matrix, k * size + j, i * size + j, is_larger)
        reciprocal = 1.0 / load(matrix, k * size + k)
        store(matrix, k * size + k, reciprocal)
        for i in range(k + 1, size):
            multiple = -load(matrix, i * size + k) * reciprocal
            store(matrix, i * size + k, multiple)
            if any_of(abs(multiple) > 0.0):  # most pairs of species do not react
                for j in range(k + 1, size):
                    above = load(matrix, k * size + j)
                    store(matrix, i * size + j, fma(multiple, above, load(matrix, i * size + j)))


@routine()
def solve(factors: Floats, exchanges: Floats, size: int, vector: Floats, first: int) -> None:
    """In place, for the entries of `vector` from `first` on."""
    for k in range(size):
        for i in range(k + 1, size):
            _exchange(vector, first + k, first + i, load(exchanges, k * size + i) > 0.0)
        pivot = load(vector, first + k)
        for i in range(k + 1, size):
            store(
                vector, first + i, fma(load(factors, i * size + k), pivot, load(vector, first + i))
            )
    for i in range(size - 1, -1, -1):
        total = load(vector, first + i)
        for j in range(i + 1, size):
            total = fma(-load(factors, i * size + j), load(vector, first + j), total)
        store(vector, first + i, total * load(factors, i * size + i))


@routine(inline=True)
def _exchange(array: Floats, one: int, other: int, flags: Pack) -> None:
    a, b = load(array, one), load(array, other)
    store(array, one, where(flags, b, a))
    store(array, other, where(flags, a, b))
