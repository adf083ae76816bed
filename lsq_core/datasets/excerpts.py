"""Some scattered rows of a data set's columns: picked from the storage, or already at hand."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import AnyArray, Bools, Floats, Ints
from lsq_core.datasets.manifest import Snapshot
from lsq_core.datasets.storage import Storage
from lsq_core.datasets.summary import shape_of
from lsq_core.datasets.values import StoredValue
from lsq_core.readers.budget import Budget


class Pick(NamedTuple):
    start: int
    stop: int
    rows: Ints  # from `start`


class PickedValue(StoredValue):
    """It holds one range of the set at a time."""

    def __init__(self, snapshot: Snapshot, at: int, storage: Storage, picks: Sequence[Pick]):
        super().__init__(snapshot, at, storage, Budget())
        self.shape = shape_of(snapshot.layout, at, sum(len(each.rows) for each in picks))
        self._picks = picks

    def numbers(self, name: str, rows: Bools | None) -> Floats:
        wanted = np.broadcast_to(True, self.shape) if rows is None else rows
        wanted = wanted.reshape(-1, *self._column.shape)

        def read(value: StoredValue, pick: Pick, first: int) -> AnyArray:
            mask = np.zeros((pick.stop - pick.start, *self._column.shape), bool)
            mask[pick.rows] = wanted[first : first + len(pick.rows)]
            return np.asarray(value.numbers(name, mask))

        # Whether its words are forgiven depends on `rows`.
        if any(run.chunk.refusal for run in self._runs()):
            self.loaded.pop("numbers", None)
        return self._picked("numbers", read)

    def complex(self, name: str) -> AnyArray:
        if not self.is_complex:
            return self.numbers(name, None)
        return self._picked("numbers", lambda value, *_: np.asarray(value.complex(name)))

    def labels(self, name: str) -> AnyArray:
        return self._picked("labels", lambda value, *_: np.asarray(value.labels(name)))

    def _picked(self, role: str, read: Callable[[StoredValue, Pick, int], AnyArray]) -> AnyArray:
        if role not in self.loaded:
            arrays, first = [], 0
            for pick in self._picks:
                part = self._snapshot.cut(pick.start, pick.stop)
                array = read(StoredValue(part, self._at, self._storage, Budget()), pick, first)
                arrays.append(array.reshape(-1, *self._column.shape)[pick.rows])
                first += len(pick.rows)
            self.loaded[role] = np.concatenate(arrays)
        return self.loaded[role].reshape(self.shape)


class SampledValue(StoredValue):
    """`loaded` is what the parts had loaded, at the sample's rows. The rest counts as missing."""

    def __init__(
        self, snapshot: Snapshot, at: int, storage: Storage, count: int, loaded: dict[str, AnyArray]
    ) -> None:
        super().__init__(snapshot, at, storage, Budget())
        self.shape, self.loaded = shape_of(snapshot.layout, at, count), loaded

    def numbers(self, name: str, rows: Bools | None) -> Floats:
        return self.loaded.get("numbers", np.full(self.shape, np.nan)).reshape(self.shape)

    def complex(self, name: str) -> AnyArray:
        return self.numbers(name, None)

    def labels(self, name: str) -> AnyArray:
        return self.loaded.get("labels", self.numbers(name, None)).reshape(self.shape)
