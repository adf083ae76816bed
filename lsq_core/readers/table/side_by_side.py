"""Finds tables that stand beside one another, with an empty column between them."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from lsq_core.readers.document import Wishes
from lsq_core.readers.table.cells import Row
from lsq_core.readers.table.layout import Layout


def column_spans(layout: Layout, wishes: Wishes) -> list[slice]:
    """None unless one table must be told from another: columns with their own names are one."""
    names = layout.names
    is_repeated = any(names.count(name) > 1 for name in wishes.among(names))
    if not (is_repeated or (wishes.table and names)):
        return []

    def is_occupied(at: int) -> bool:
        cells = (cell for row in layout.data for cell in row.cells[at : at + 1])
        return any(names[at : at + 1]) or any(map(str.strip, cells))

    runs = [list(run) for key, run in groupby(range(layout.width), is_occupied) if key]
    spans = [slice(run[0], run[-1] + 1) for run in runs]
    return spans if len(runs) > 1 and all(len(run) > 1 for run in runs) else []


def rows_within(rows: Iterable[Row], span: slice, separator: str) -> Iterator[Row]:
    for row in rows:
        if any(map(str.strip, cells := row.cells[span])):
            yield Row(row.line, cells, separator.join(cells))
