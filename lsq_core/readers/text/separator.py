"""Finds the separator by trying each, and keeping the one that makes the best table."""

import re

from lsq_core.readers.document import Document
from lsq_core.readers.table.cells import EMPTY, NUMBER, WORD, Row, filled, kind_of
from lsq_core.readers.table.layout import Layout, first_rows
from lsq_core.readers.table.names import COMMENT_MARKS, words_in
from lsq_core.readers.table.pattern import Fit
from lsq_core.readers.text.encoding import LINE_END
from lsq_core.readers.text.splitting import Splitter
from lsq_core.spec.file_report import Separator

# In order of preference. Commas and blanks come last, since they also occur inside cells.
_SEPARATORS: tuple[Separator, ...] = ("\t", ";", "|", ",", " ")
_SAMPLE_BYTES = 1 << 20
_TAIL_BYTES = 1 << 14
_JUDGED_ROWS = 50
_PIECES = re.compile(r"[\s;,|]+")
_SPACED_VALUE = re.compile(rb"(?i)\S \d\d?:\d\d|\d(?: %| [ap]m\b| [a-z]{3,9} \d\d)")
_ONLY_A_FRACTION = re.compile(r",(?:0[0-9]|[0-9]{2,}[eE])")


def find_layout(document: Document, text: bytes) -> tuple[Splitter, Layout] | None:
    """None if the text holds no numbers."""
    declared = re.match(rb'"?sep=([\t;|,])"?\W*[\r\n]', text)
    head = declared[1] if declared else text[:_SAMPLE_BYTES]
    separators = [each for each in _SEPARATORS if each.encode() in head or each == " "]
    # Without comments in the end, for a table whose labels are #1, #2 and so on.
    for has_comments in (True, False):
        splitters = [Splitter(document, text, each, has_comments) for each in separators]
        if not declared and _SPACED_VALUE.search(head):
            splitters.append(Splitter(document, text, " ", has_comments, joins_times=True))
        found = [(splitter, layout) for splitter in splitters if (layout := _layout(splitter))]
        if found:
            heaviest = max((layout for _, layout in found), key=lambda each: each.pattern.weight)
            rivals = [each for each in found if _is_same_table(each[1], heaviest)]
            return max(rivals, key=lambda each: _merit(each[1], text))
    return None


def _layout(splitter: Splitter) -> Layout | None:
    layout = Layout.of(first_rows(splitter.rows()), splitter.separator)
    if layout is None:
        return None
    # Below a header, rows may lack the cells of a column that starts late.
    header = layout.heading.header
    length = len(header.row.cells) if header and filled(header.names) > 1 else 0
    is_filled_later = length > 1 and any(row.kinds == NUMBER * length for row in layout.data)
    if layout.pattern.length == 1 and splitter.separator != " " and not is_filled_later:
        return None
    is_prose = not splitter.has_comments and kind_of(layout.data[0].cells[0][1:]) == EMPTY
    return None if is_prose else layout


def _is_same_table(one: Layout, other: Layout) -> bool:
    """Another separator may find its numbers in the preamble only."""
    pattern = one.pattern
    whole_rows = (row for row in one.data if len(row.cells) == pattern.length)
    gaps = (row for row in whole_rows if pattern.fit(row) == Fit.GAPS)
    lines = {row.line for row in (*_numeric_rows(one), *gaps)}
    others = {row.line for row in _numeric_rows(other)}
    return 2 * len(lines & others) >= min(len(others), _JUDGED_ROWS)


def _numeric_rows(layout: Layout) -> list[Row]:
    return [row for row in layout.data if layout.pattern.fit(row) == Fit.NUMBERS]


def _merit(layout: Layout, text: bytes) -> tuple[int, ...]:
    """Criteria, from the weightiest down."""
    every_row = _numeric_rows(layout)
    rows, agreement = every_row[:_JUDGED_ROWS], _agreement(layout)
    return (
        2 * sum(map(_has_glued_numbers, rows)) <= len(rows),
        agreement == 2,
        not (layout.separator == "," and _cuts_numbers(rows)),
        agreement,
        not layout.guesses(),
        len({len(row.cells) for row in every_row}) == 1,
        not any(" " in cell.strip() for row in rows for cell in _cells_of_kind(row, NUMBER)),
        not (layout.separator == "\t" and _has_empty_column(every_row, _last_row(text))),
    )


def _cells_of_kind(row: Row, wanted: str) -> list[str]:
    return [cell for cell, kind in zip(row.cells, row.kinds, strict=False) if kind == wanted]


def _has_glued_numbers(row: Row) -> bool:
    """Whether a cell is nothing but numbers and separators, as '5;2' is."""
    return any(
        all(kind_of(piece) != WORD for piece in _PIECES.split(cell, maxsplit=8)[:8])
        for cell in _cells_of_kind(row, WORD)
        if f'"{cell}"' not in row.text
    )


def _agreement(layout: Layout) -> int:
    """2 if the header is cut like the data and is as wide, 1 if it is cut otherwise."""
    header, pattern, separator = layout.heading.header, layout.pattern, layout.separator
    if header is None or NUMBER in map(kind_of, header.names[: pattern.width]):
        return 0
    if pattern.width == 1 and separator == " ":
        return 2 if len(words_in(header.row.text)) == 1 else 0
    if filled(header.names) < pattern.width and len(header.names) != pattern.length:
        return 0
    is_prose = ", " in header.row.text and ", " not in layout.data[0].text
    if is_prose and separator in (",", " ") and not all(map(str.isidentifier, header.names)):
        return 0  # it may be a title
    if separator == " ":
        return 2 if len(header.row.text.lstrip(COMMENT_MARKS).split()) == len(header.names) else 1
    return 2 if str(separator) in header.row.text else 1


def _cuts_numbers(rows: list[Row]) -> bool:
    """Whether the commas are decimal marks: each lies in a number that blanks set apart."""
    words = [word for row in rows for word in re.split(r"[\s;|]+", row.text) if "," in word]
    if not all(kind_of(word) == NUMBER for word in words):
        return False
    # Of one column, only a fraction that no one would write as a number gives it away.
    return any(word != row.text.strip() for row in rows for word in row.text.split()) or any(
        _ONLY_A_FRACTION.search(word) for word in words
    )


def _last_row(text: bytes) -> Row:
    """It shows a column that starts late."""
    line = LINE_END.split(text[-_TAIL_BYTES:].rstrip())[-1].decode(errors="ignore")
    return Row(0, line.split("\t"))


def _has_empty_column(rows: list[Row], last: Row) -> bool:
    """Tabs that only line the columns up."""
    is_data = bool(rows) and len(last.cells) == len(rows[0].cells)
    columns = zip(*(row.kinds for row in ([*rows, last] if is_data else rows)), strict=False)
    return any(set(column) == {EMPTY} for column in columns)
