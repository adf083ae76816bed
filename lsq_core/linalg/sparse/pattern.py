"""The pattern of a symmetric matrix; and that of JᵀJ, found once and then filled for each J."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsq_core.arrays import AnyArray, Floats, Ints, Sparse
from lsq_core.runtime.jit import kernel


class Pattern(NamedTuple):
    """Compressed rows. The indices are unsigned, which spares kernels a test at each use."""

    starts: Ints
    indices: AnyArray

    @classmethod
    def of(cls, matrix: Sparse) -> "Pattern":
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32))

    @property
    def size(self) -> int:
        return len(self.starts) - 1


def upper_triangle(symmetric: Sparse) -> tuple[Pattern, Floats]:
    """Of a matrix whose diagonal is stored. Each row begins with it."""
    upper = sparse.triu(symmetric, format="csr")
    upper.sum_duplicates()
    return Pattern.of(upper), np.array(upper.data)


def graph_of(upper: Pattern) -> Pattern:
    """Each unknown's neighbours, without itself."""
    return Pattern(*_mirrored(*upper))


class Gram:
    """For matrices J of one pattern, in canonical form. Rows of `upper` begin with the diagonal."""

    def __init__(self, rows: Pattern, columns: tuple[Ints, Ints, Ints], upper: Pattern) -> None:
        self._indices, self._columns, self.upper = rows.indices, columns, upper
        # Columns that begin in the same row tend to share the others, which are then in the cache.
        firsts, places, _ = columns
        self._order = np.argsort(np.append(places, 0)[firsts[:-1]], kind="stable")

    @classmethod
    def of(cls, matrix: Sparse, most_entries: float) -> "Gram | None":
        """None if a triangle of JᵀJ has more entries than that."""
        rows = Pattern.of(matrix)
        columns = _by_column(*rows, matrix.shape[1])
        starts, indices = _upper_pattern(rows.indices, *columns, float(most_entries))
        return cls(rows, columns, Pattern(starts, indices)) if len(starts) else None

    def values(self, entries: Floats) -> Floats:
        """Those of `upper`, from the stored entries of J."""
        writable = np.require(entries, requirements=["C", "A", "W"])
        return _products(self._order, self._indices, writable, *self._columns, *self.upper)


@kernel()
def _by_column(starts: Ints, indices: AnyArray, count: int) -> tuple[Ints, Ints, Ints]:
    """The entries, column after column: each column's first, and each one's place and row end."""
    firsts = np.zeros(count + 1, np.int64)
    for column in indices:
        firsts[column + 1] += 1
    firsts = np.cumsum(firsts)
    filled = firsts.copy()
    places, ends = np.empty(len(indices), np.int64), np.empty(len(indices), np.int64)
    for row in range(len(starts) - 1):
        for at in range(starts[row], starts[row + 1]):
            slot = filled[indices[at]]
            places[slot], ends[slot] = at, starts[row + 1]
            filled[indices[at]] += 1
    return firsts, places, ends


@kernel()
def _upper_pattern(
    indices: AnyArray, firsts: Ints, places: Ints, ends: Ints, most: float
) -> tuple[Ints, AnyArray]:
    count = len(firsts) - 1
    starts, seen = np.zeros(count + 1, np.int64), np.full(count, -1, np.int64)
    found, total = np.empty(len(indices) + 2 * count, np.uint32), 0
    for column in range(count):
        if total + count > len(found):
            found = np.concatenate((found, np.empty_like(found)))
        found[total], seen[column] = column, column
        total += 1
        for slot in range(firsts[column], firsts[column + 1]):
            for other in indices[places[slot] : ends[slot]]:
                if seen[other] != column:
                    found[total], seen[other] = other, column
                    total += 1
        if total > most:
            return starts[:0], found[:0]
        starts[column + 1] = total
    return starts, found[:total].copy()


@kernel(fastmath={"contract"})
def _products(
    order: Ints,
    indices: AnyArray,
    entries: Floats,
    firsts: Ints,
    places: Ints,
    ends: Ints,
    starts: Ints,
    upper: AnyArray,
) -> Floats:
    values, sums = np.empty(len(upper)), np.zeros(len(starts) - 1)
    for column in order:
        for slot in range(np.uint64(firsts[column]), np.uint64(firsts[column + 1])):
            first = np.uint64(places[slot])
            entry = entries[first]
            for at in range(first, np.uint64(ends[slot])):
                sums[indices[at]] += entry * entries[at]
        for at in range(np.uint64(starts[column]), np.uint64(starts[column + 1])):
            values[at], sums[upper[at]] = sums[upper[at]], 0.0
    return values


@kernel()
def _mirrored(starts: Ints, indices: AnyArray) -> tuple[Ints, AnyArray]:
    firsts = np.zeros(len(starts), np.int64)
    for row in range(len(starts) - 1):
        firsts[row + 1] += starts[row + 1] - starts[row] - 1
        for column in indices[starts[row] + 1 : starts[row + 1]]:
            firsts[column + 1] += 1
    firsts = np.cumsum(firsts)
    filled, neighbours = firsts.copy(), np.empty(firsts[-1], np.uint32)
    for row in range(len(starts) - 1):
        for column in indices[starts[row] + 1 : starts[row + 1]]:
            neighbours[filled[row]], neighbours[filled[column]] = column, row
            filled[row] += 1
            filled[column] += 1
    return firsts, neighbours
