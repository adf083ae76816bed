"""Puts the derivatives that the blocks give into the places of a sparse Jacobian."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from lsq_core.arrays import Floats, Ints, Sparse
from lsq_core.runtime.jit import kernel


class JacobianPattern:
    """Each block's `columns` has a row a derivative and a column a point; −1 is a fixed parameter.

    Two names for one parameter, as in p[i] − p[j], share a place.
    """

    def __init__(self, columns: Sequence[Ints], unknowns: int) -> None:
        self.shape = sum(each.shape[1] for each in columns), unknowns
        size = sum(each.size for each in columns)
        kind = np.int32 if size < 2**31 else np.int64
        starts, indices = np.zeros(self.shape[0] + 1, np.int64), np.empty(size, np.int64)
        self.places, row = [np.empty(each.shape[::-1], np.int64) for each in columns], 0
        for each, places in zip(columns, self.places, strict=True):
            _find_places(np.array(each.T, order="C"), starts[row:], indices, places)
            row += len(places)
        self._indices, self._starts = indices[: starts[-1]].astype(kind), starts.astype(kind)

    def zeros(self) -> Sparse:
        """A matrix that stores every place. All of them share the arrays of indices."""
        entries = np.zeros(len(self._indices))
        return sparse.csr_array((entries, self._indices, self._starts), self.shape)


@kernel()
def _find_places(columns: Ints, starts: Ints, indices: Ints, places: Ints) -> None:
    for row in range(len(columns)):
        end = starts[row]
        for column in columns[row]:
            at = end
            while at > starts[row] and indices[at - 1] > column:
                at -= 1
            if column >= 0 and not (at > starts[row] and indices[at - 1] == column):
                for later in range(end, at, -1):
                    indices[later] = indices[later - 1]
                indices[at], end = column, end + 1
        starts[row + 1] = end
        for name, column in enumerate(columns[row]):
            at = starts[row] if column >= 0 else -1
            while at >= 0 and indices[at] != column:
                at += 1
            places[row, name] = at


@kernel()
def add_entries(entries: Floats, places: Ints, derivatives: Floats) -> None:
    for point in range(len(places)):
        for name in range(places.shape[1]):
            if places[point, name] >= 0:
                entries[places[point, name]] += derivatives[name, point]
