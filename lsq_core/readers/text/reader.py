"""Delimited text, as people, spreadsheets and instruments write it."""

import re
from collections.abc import Sequence

from lsq_core.readers.document import Contents, Document
from lsq_core.readers.table.contents import contents_of
from lsq_core.readers.table.division import Division
from lsq_core.readers.table.layout import Layout
from lsq_core.readers.table.side_by_side import column_spans
from lsq_core.readers.table.table import Table
from lsq_core.readers.table.tables import find_tables, read_tables
from lsq_core.readers.text.clean import read_clean
from lsq_core.readers.text.encoding import (
    LINE_END,
    count_lines,
    lines_with_zeros,
    with_zeros_in_utf8,
    zero_byte,
)
from lsq_core.readers.text.separator import find_layout
from lsq_core.readers.text.splitting import Splitter
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import ARRAY_MB, MEBIBYTE

_PAIR = re.compile(r"(-?[0-9]{1,9}),([0-9]+)")


def read(document: Document) -> Contents:
    text, encoding = with_zeros_in_utf8(document)
    _require_room(document, text, 1)
    # Instruments pad names with zero bytes. Among the data they mean that something was lost.
    if zeros := lines_with_zeros(text):
        text = re.sub(rb"\0+", b" ", text)
    found = find_layout(document, text)
    if found is None:
        raise zero_byte(document, zeros[0]) if zeros else _no_numbers(document, text)
    splitter, layout = found
    _require_room(document, text, layout.width)
    table = read_clean(document, text, layout) if _may_be_alone(document, layout) else None
    if table is None:
        layout, table = _read_any(document, text, splitter, zeros)
    _refuse_zeros(document, zeros, table.source.lines[0], table.source.lines[-1])
    mark = table.source.convention.likely_mark
    facts = {"encoding": encoding, "separator": layout.separator, "decimal_mark": mark}
    contents = contents_of(document, layout, table, "text", **facts)
    if layout.width == 1 and mark == "," and '"' not in layout.data[0].text:
        contents.guesses.append(
            f"{document.filename} was read as one column with decimal commas. If it has two "
            "columns, give each a name in a header."
        )
    elif _may_be_one_column(layout):
        contents.guesses.append(
            f"{document.filename} was read as two columns of whole numbers. If its commas are "
            "decimal marks, give the one column a name in a header."
        )
    return contents


def _require_room(document: Document, text: bytes, width: int) -> None:
    """Lines are counted only in a text so large that its cells, of a byte each, might not fit."""
    if 8 * len(text) > ARRAY_MB.value * MEBIBYTE:
        size = 8 * width * count_lines(text, 0, len(text))
        document.budget.arrays.check(size, f"The table in {document.filename}")


def _may_be_one_column(layout: Layout) -> bool:
    """Whole numbers in the order of the first column are ordinary, and earn no warning."""
    pairs = [_PAIR.fullmatch(row.text) for row in layout.data]
    if layout.names or len(pairs) < 3 or not all(pairs):
        return False
    wholes = [int(pair[1]) for pair in pairs if pair]
    return wholes != sorted(wholes) and len({len(pair[2]) for pair in pairs if pair}) == 1


def _refuse_zeros(document: Document, lines: Sequence[int], first: int, last: int) -> None:
    for line in lines:
        if first <= line <= last:
            raise zero_byte(document, line)


def _may_be_alone(document: Document, layout: Layout) -> bool:
    """Whether no other table lies above it or beside it."""
    first = Division((), layout.separator, document.wishes.needed).first_table(
        [*layout.above, *layout.data]
    )
    is_first = first is not None and first.first_line == layout.first_line
    return is_first and not (layout.heading.problem or column_spans(layout, document.wishes))


def _read_any(
    document: Document, text: bytes, splitter: Splitter, zeros: Sequence[int]
) -> tuple[Layout, Table]:
    found = find_tables(document, splitter.rows(), splitter.separator)
    if not found:
        raise _no_numbers(document, text)
    try:
        layout, table = read_tables(document, found)
    except LsqError:
        _refuse_zeros(document, zeros, found[0].layout.first_line, len(text))
        raise
    last_line = table.source.lines[-1]
    if table.short_lines == [last_line] and not text.endswith((b"\n", b"\r")):
        raise document.unreadable(
            f"seems truncated: it ends in the middle of line {last_line}, which has too few cells. "
            "Send it again, or delete that line."
        )
    return layout, table


def _no_numbers(document: Document, text: bytes) -> Exception:
    last_line = LINE_END.split(text[-4096:].strip())[-1].decode(errors="ignore")
    if not last_line:
        return document.unreadable("is empty but for blanks. Check that it was saved.")
    return document.unreadable(
        f"holds no rows of numbers: its last line is {last_line[:60]!r}. Write numbers without "
        "units, with commas, semicolons, tabs or blanks between them."
    )
