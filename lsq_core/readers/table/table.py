"""A table whose cells have been read, whichever way that was done."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyarrow.compute as pc

from lsq_core.readers.document import Document
from lsq_core.readers.table.body import Grid
from lsq_core.readers.table.columns import Cells, Source
from lsq_core.readers.table.numbers import Convention
from lsq_core.spec.file_report import DecimalMark, Separator, TableReport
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
    # All the tables of its file or sheet, if there are several.
    siblings: list[TableReport] = field(default_factory=list)


def table_of(
    document: Document, grid: Grid, separator: Separator | None, mark: DecimalMark | None
) -> Table:
    source = Source(document, grid.lines, Convention(separator, mark, document.wishes.date_order))
    is_filled = np.asarray(pc.not_equal(grid.cells, "")).reshape(-1, grid.width)

    def column(index: int) -> Value:
        return Cells(source, partial(grid.columns, [index]))

    def matrix(indices: Sequence[int]) -> Value:
        return Cells(source, partial(grid.columns, indices), len(indices))

    occupied = np.flatnonzero(is_filled.any(axis=0)).tolist()
    return Table(source, column, matrix, occupied, grid.short_lines, grid.guesses)
