"""A table whose cells have been read, whichever way that was done."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyarrow.compute as pc

from lsq_core.readers.document import Document
from lsq_core.readers.table.body import gather
from lsq_core.readers.table.cells import Row
from lsq_core.readers.table.columns import Cells, Source
from lsq_core.readers.table.layout import Layout
from lsq_core.readers.table.numbers import Convention
from lsq_core.variables import Value


@dataclass(frozen=True)
class Table:
    source: Source
    column: Callable[[int], Value]
    matrix: Callable[[Sequence[int]], Value]
    # The columns that hold anything.
    occupied: list[int]
    short_lines: list[int] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)


def read_rows(document: Document, rows: Iterable[Row], layout: Layout) -> Table:
    """`rows` start at the first row of data."""
    grid = gather(document, rows, layout)
    source = Source(document, grid.lines, Convention(layout.separator, layout.decimal_mark))
    is_filled = np.asarray(pc.not_equal(grid.cells, "")).reshape(-1, grid.width)

    def column(index: int) -> Value:
        return Cells(source, partial(grid.columns, [index]))

    def matrix(indices: Sequence[int]) -> Value:
        return Cells(source, partial(grid.columns, indices), len(indices))

    occupied = np.flatnonzero(is_filled.any(axis=0)).tolist()
    return Table(source, column, matrix, occupied, grid.short_lines, grid.guesses)
