"""The running count of what a job's files take once they are read."""

from collections.abc import Iterable
from typing import Any

from scipy import sparse

from lsq_core.arrays import AnyArray, Sparse
from lsq_core.spec.limits import require_room

SPARSE_ENTRY_BYTES = 16
STRING_BYTES = 64  # what a Python string takes besides its characters


class Tally:
    """A total that stays within the limit on a job's arrays."""

    def __init__(self, total: int = 0) -> None:
        self.total = total

    def check(self, size: int, what: str) -> None:
        """For what is held only while reading."""
        whole = f"{what}, with the job's other data," if self.total > size // 100 else what
        # A forged header may declare more than a float can hold.
        require_room(min(self.total + size, 1 << 100), whole)

    def spend(self, size: int, what: str) -> None:
        self.check(size, what)
        self.total += size


class Budget:
    """Arrays and the unpacked bytes that they come from are counted apart, so never twice."""

    def __init__(self, inline: Iterable[AnyArray | Sparse] = ()) -> None:
        self.arrays = Tally(sum(map(_size, inline)))
        self.unpacked = Tally()


def sparse_size(shape: tuple[int, ...], entries: int) -> int:
    """With the vectors that any use of a matrix of that shape needs."""
    return SPARSE_ENTRY_BYTES * entries + 8 * sum(shape)


def _size(array: Any) -> int:
    return sparse_size(array.shape, array.nnz) if sparse.issparse(array) else array.nbytes
