"""Delimited text, as people, spreadsheets and instruments write it."""

import re
from itertools import dropwhile

from lsq_core.readers.document import Contents, Document
from lsq_core.readers.table.contents import contents_of
from lsq_core.readers.table.layout import Layout
from lsq_core.readers.table.table import Table, read_rows
from lsq_core.readers.text.clean import read_clean
from lsq_core.readers.text.encoding import LINE_END, count_lines, to_utf8
from lsq_core.readers.text.separator import find_layout
from lsq_core.readers.text.splitting import Splitter
from lsq_core.spec.limits import ARRAY_MB, MEBIBYTE

_PAIR = re.compile(r"(-?[0-9]{1,9}),([0-9]+)")


def read(document: Document) -> Contents:
    text, encoding = to_utf8(document)
    _require_room(document, text, 1)
    found = find_layout(document, text)
    if found is None:
        raise _no_numbers(document, text)
    splitter, layout = found
    if layout.heading.problem:
        raise document.ambiguous(layout.heading.problem)
    _require_room(document, text, layout.width)
    table = read_clean(document, text, layout) or _read_any(document, text, splitter, layout)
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


def _read_any(document: Document, text: bytes, splitter: Splitter, layout: Layout) -> Table:
    rows = dropwhile(lambda row: row.line < layout.first_line, splitter.rows())
    table = read_rows(document, rows, layout)
    last_line = table.source.lines[-1]
    if table.short_lines == [last_line] and not text.endswith((b"\n", b"\r")):
        raise document.unreadable(
            f"seems truncated: it ends in the middle of line {last_line}, which has too few cells. "
            "Send it again, or delete that line."
        )
    return table


def _no_numbers(document: Document, text: bytes) -> Exception:
    last_line = LINE_END.split(text[-4096:].strip())[-1].decode(errors="ignore")
    if not last_line:
        return document.unreadable("is empty but for blanks. Check that it was saved.")
    return document.unreadable(
        f"holds no rows of numbers: its last line is {last_line[:60]!r}. Write numbers without "
        "units, with commas, semicolons, tabs or blanks between them."
    )
