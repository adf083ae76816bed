"""Records a row an iteration, thinning evenly so that a long solve stays small."""

from typing import Any

import numpy as np

from lsq_core.spec.result_fields import Columns

MOST_NUMBERS = 1_000_000


class Recorder:
    """Keeps every `stride`-th row, and always the last. The stride doubles when it is full."""

    def __init__(self, first: dict[str, Any]) -> None:
        width = sum(np.size(value) for value in first.values())
        self._most_rows = max(2, MOST_NUMBERS // width)
        self._rows = [first]
        self._last = first
        self._count = 1
        self._stride = 1

    def add(self, row: dict[str, Any]) -> None:
        self._last = row
        if self._count % self._stride == 0:
            self._rows.append(row)
            if len(self._rows) >= self._most_rows:
                del self._rows[1::2]
                self._stride *= 2
        self._count += 1

    def columns(self) -> Columns:
        rows = self._rows if self._rows[-1] is self._last else [*self._rows, self._last]
        return Columns({name: np.array([row[name] for row in rows]) for name in self._last})
