"""Reads all the tables among some rows, and makes one of those that a request means."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from lsq_core.readers.document import Document
from lsq_core.readers.table.body import SUMMARY, Grid, gather
from lsq_core.readers.table.cells import NUMBER, WORD, Row
from lsq_core.readers.table.choice import Found, choose
from lsq_core.readers.table.division import Division
from lsq_core.readers.table.heading import Names
from lsq_core.readers.table.layout import Layout, first_rows
from lsq_core.readers.table.side_by_side import column_spans, rows_within
from lsq_core.readers.table.table import Table, table_of
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.file_report import Separator


def find_tables(
    document: Document, rows: Iterable[Row], separator: Separator | None
) -> list[Found]:
    found: list[Found] = []
    for own, data in _tables(document, rows, separator):
        layout = _continuing(own, found[-1].layout) if found else own
        found.append(
            Found(len(found) + 1, layout, _grid(document, data, layout), _is_titled(layout, found))
        )
    return found


def read_tables(document: Document, found: Sequence[Found]) -> tuple[Layout, Table]:
    chosen, guesses = choose(document, found)
    grids = []
    for each in chosen:
        if isinstance(each.grid, LsqError):
            raise each.grid
        grids.append(each.grid)
    layouts = [each.layout for each in chosen]
    by_name = bool(document.wishes.among(layouts[0].names))
    grid = grids[0] if len(grids) == 1 else _joined(document, grids, layouts, by_name)
    mark = next(filter(None, (each.decimal_mark for each in layouts)), None)
    table = table_of(document, grid, layouts[0].separator, mark)
    numbers = {each.number for each in chosen}
    reports = [each.report(each.number in numbers) for each in found] if len(found) > 1 else []
    guesses += [guess for each in layouts[1:] for guess in each.guesses()][:1]
    return layouts[0], replace(table, guesses=guesses + table.guesses, siblings=reports)


def _tables(
    document: Document, rows: Iterable[Row], separator: Separator | None
) -> Iterator[tuple[Layout, Iterable[Row]]]:
    for layout, data in Division(rows, separator, document.wishes.needed).tables():
        if not (spans := column_spans(layout, document.wishes)):
            yield layout, data
            continue
        strip = [*layout.above, *data]
        for span in spans:
            part = list(rows_within(strip, span, separator or "\t"))
            if own := Layout.of(first_rows(part), separator):
                yield (
                    replace(own, margin=span.start),
                    [row for row in part if row.line >= own.first_line],
                )


def _continuing(layout: Layout, before: Layout) -> Layout:
    """A block without a header has that of the table above it, if it has the same columns."""
    header, first = layout.heading.header, layout.data[0]
    is_alike = (
        layout.pattern.length == before.pattern.length
        and layout.pattern.kinds.startswith(WORD) == before.pattern.kinds.startswith(WORD)
        and not SUMMARY.match(first.cells[0])
    )
    if not is_alike or (header and not _is_title(header, before)):
        return layout
    return replace(layout, heading=replace(before.heading, guess=None))


def _is_title(header: Names, before: Layout) -> bool:
    """A comment or a line such as 'Second run' may happen to have one word for each column."""
    if set(header.names) & set(before.names):
        return False
    own = before.heading.header
    if before.separator == " " and NUMBER in header.row.kinds:
        return True
    is_cut_alike = len(header.row.cells) == len(header.names)
    return not is_cut_alike and own is not None and bool(own.row.cells)


def _is_titled(layout: Layout, earlier: Sequence[Found]) -> bool:
    """Whether it is plainly a table of its own, and no part of the one above it."""
    is_alike = any(each.layout.pattern.kinds == layout.pattern.kinds for each in earlier[-1:])
    # There any title, or any stray word, may pass for a header.
    if is_alike and (layout.separator == " " or layout.pattern.width == 1):
        return False
    return bool(layout.names) or any(row.cells for row in layout.above)


def _grid(document: Document, rows: Iterable[Row], layout: Layout) -> Grid | LsqError:
    if layout.heading.problem:
        return document.ambiguous(layout.heading.problem)
    try:
        return gather(document, rows, layout)
    except LsqError as error:
        if error.code != ErrorCode.AMBIGUOUS_FILE:
            raise
        return error


def _joined(
    document: Document, grids: Sequence[Grid], layouts: Sequence[Layout], by_name: bool
) -> Grid:
    """With the columns of the first. Cells are joined as text, so that dates share one origin."""
    width, names, blocks = grids[0].width, layouts[0].names, []
    rows = sum(len(grid.lines) for grid in grids)
    document.budget.arrays.spend(8 * width * rows, f"The tables of {document.filename}, joined,")
    for grid, layout in zip(grids, layouts, strict=True):
        places = np.arange(width)
        if by_name and layout.names != names:
            own = {name: at for at, name in enumerate(layout.names) if name}
            places = np.array(
                [own.get(name, grid.width) for name in [*names, *[""] * width][:width]]
            )
        indices = np.add.outer(np.arange(0, len(grid.cells), grid.width), places)
        is_absent = np.broadcast_to(places >= grid.width, indices.shape)
        blocks.append(grid.cells.take(pa.array(indices.ravel(), mask=is_absent.ravel())))
    return Grid(
        pa.concat_arrays(blocks).fill_null(""),
        width,
        np.concatenate([grid.lines for grid in grids]),
        [line for grid in grids for line in grid.short_lines],
        next((grid.guesses for grid in grids if grid.guesses), []),
    )
