"""Names a table's columns: by its header, as col1, col2, …, and as x, y and dy."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from lsq_core.readers.document import Contents, Document
from lsq_core.readers.table.cells import NUMBER
from lsq_core.readers.table.columns import Guessed
from lsq_core.readers.table.heading import Names
from lsq_core.readers.table.layout import Layout
from lsq_core.readers.table.names import words_in
from lsq_core.readers.table.row_names import ROW_NAME_HEADINGS, could_name_rows
from lsq_core.readers.table.table import Table
from lsq_core.readers.table.units import is_unit
from lsq_core.readers.values import Unusable
from lsq_core.spec.codes import ErrorCode
from lsq_core.variables import Value

_AXES = ("x", "y", "dy")
# A table that is wider than any spreadsheet is a matrix.
_MOST_NAMED_COLUMNS = 20_000
_LINES_NEAR_DATA = 3
# Shorter words are too often the names of parameters.
_SHORTEST_RIVAL = 3


def contents_of(
    document: Document, layout: Layout, table: Table, format: str, **facts: Any
) -> Contents:
    names = layout.names + [""] * (layout.width - len(layout.names))
    present = sorted({*table.occupied, *(at for at, name in enumerate(names) if name)})
    span = range(present[0], present[-1] + 1)
    units, lines = layout.heading.units, table.source.lines
    report = document.report(
        format,
        header=names[span.start : span.stop] if layout.names else None,
        units=units and units.names[span.start : span.stop],
        first_line=int(lines[0]),
        last_line=int(lines[-1]),
        rows=len(lines),
        tables=table.siblings,
        **facts,
    )
    guesses = [f"{document.filename} {guess}" for guess in layout.guesses() + table.guesses]
    contents = Contents(report, guesses=guesses)

    columns = {at: table.column(at) for at in span[:_MOST_NAMED_COLUMNS]}
    own_names = add_columns(contents, columns, names)
    for rival in (each for each in layout.heading.rivals if NUMBER not in each.row.kinds):
        _add_rival_names(contents, columns, own_names, rival, layout)

    measured = table.occupied[1:] if _has_row_names(layout, table.occupied) else table.occupied
    contents.whole = table.matrix(measured)
    axes = measured if len(measured) > 1 else table.occupied
    if axes[-1] in columns:
        doubt = None if layout.names else _doubt_about_axes(contents, layout, len(axes))
        add_axes(contents, [(doubt or columns[at], names[at], own_names.get(at)) for at in axes])
    return contents


def add_columns(
    contents: Contents, columns: dict[int, Value], names: Sequence[str]
) -> dict[int, str]:
    """A repeated name is an error only when it is used."""
    counts = Counter(names)
    own_names = {}
    for position, (at, column) in enumerate(columns.items(), start=1):
        if names[at] and counts[names[at]] == 1:
            contents.named[names[at]] = column
            own_names[at] = names[at]
        elif names[at]:
            contents.other_names.append((names[at], column, f"col{position}"))
        contents.other_names.append((f"col{position}", column, own_names.get(at)))
    return own_names


def _add_rival_names(
    contents: Contents,
    columns: dict[int, Value],
    own_names: dict[int, str],
    rival: Names,
    layout: Layout,
) -> None:
    """Of two rows that could be the header, the one whose names are asked for is."""
    guess = (
        f"{contents.report.name} has several lines that could be its header. A name was taken "
        f"from line {rival.row.line}, and the data from line {layout.first_line} on."
    )
    for at, name in enumerate(rival.names):
        is_long = len(name) >= _SHORTEST_RIVAL or rival.row.line == 1 or not rival.row.cells
        is_telling = name in _AXES or (is_long and name and not is_unit(name))
        if is_telling and at in columns and name not in layout.names:
            contents.other_names.append((name, Guessed(columns[at], guess), own_names.get(at)))


def _has_row_names(layout: Layout, occupied: Sequence[int]) -> bool:
    """Whether the first column is the index that R and pandas write."""
    names = layout.names
    if len(occupied) < 2 or occupied[0] != 0 or len(names) <= occupied[-1]:
        return False
    if layout.separator == " " and layout.heading.header and layout.heading.header.may_be_shifted:
        return False  # the header may be a title
    are_others_named = all(names[at] for at in occupied[1:])
    return names[0] in ROW_NAME_HEADINGS and are_others_named and could_name_rows(layout.data)


def add_axes(contents: Contents, columns: Sequence[tuple[Value, str, str | None]]) -> None:
    """Each column comes with its heading and its own name."""
    if not 2 <= len(columns) <= len(_AXES):
        return
    taken = {name for name, _, _ in contents.other_names}
    for axis, (column, heading, own_name) in zip(_AXES, columns, strict=False):
        # Under the header 'Y,X' the first column is not x.
        is_other_axis = [word.casefold() for word in words_in(heading)] in (
            [other] for other in _AXES if other != axis
        )
        if axis not in taken and not is_other_axis:
            contents.other_names.append((axis, column, own_name))


def _doubt_about_axes(contents: Contents, layout: Layout, count: int) -> Value | None:
    """A line that is no header, but has x or y in another place than they would be given."""
    for row in layout.above[-_LINES_NEAR_DATA:]:
        words = [word.casefold() for word in words_in(row.text)]
        is_list = len(words) <= count + 1 and not {"vs", "versus", "against"}.intersection(words)
        moved = (word in _AXES[:2] and at != _AXES.index(word) for at, word in enumerate(words))
        if is_list and "=" not in row.text and any(moved):
            return Unusable(
                f"unclear in {contents.report.name}",
                f"Line {row.line} ({row.text.strip()[:60]!r}) does not have one name for each of "
                f"the {count} columns. Correct it, or use col1, col2 and so on.",
                (contents.report.rows or 0,),
                ErrorCode.AMBIGUOUS_FILE,
            )
    return None
