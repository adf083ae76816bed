"""Finds the first row of data below titles, an instrument's settings and the header.

A row that may be data is taken for data, since its words are then reported with their line.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

from lsq_core.readers.table.cells import EMPTY, NUMBER, WORD, Row, filled, is_whole, kind_of
from lsq_core.readers.table.names import names_in
from lsq_core.readers.table.pattern import Fit, Pattern
from lsq_core.readers.table.units import are_units

_FEWEST_SETTINGS = 3
_LIKE_A_VALUE = re.compile(r"\s*+[<>~≈≤≥$€£(]?\s*+[-+−]?[.,]?\d")


def first_data_row(rows: Sequence[Row], comments: Sequence[Row], pattern: Pattern) -> int:
    """An index into `rows`, which hold no comments."""
    fits = [pattern.fit(row) for row in rows]
    start = _below_settings(rows, fits, pattern)
    top = start
    while top and _may_be_data(rows[top - 1], fits[top - 1], rows[start:], pattern):
        top -= 1
    top = _above_late_start(rows, fits, top, pattern)
    if top > 1 and fits[top - 1] == Fit.GAPS and pattern.is_named_by(rows[top - 2]):
        top -= len(rows[top - 1].cells) == pattern.length and not are_units(rows[top - 1].cells)
    below = rows[top - 1].line if top else 0
    near = [comment for comment in comments if below < comment.line < rows[top].line]
    has_header = top > 0 and pattern.is_named_by(rows[top - 1])
    if near and len(rows[top].cells) == pattern.length and not pattern.is_named_by(rows[top]):
        has_header = has_header or names_in(near[-1].text, pattern.width) is not None
    doubtful = [at for at in range(top, start) if fits[at] != Fit.GAPS]
    if _are_settings([rows[at] for at in doubtful], rows[start], fits[start:]):
        return doubtful[-1] + 1
    if has_header:
        return top + (top < start and are_units(rows[top].cells))
    # Titles, a count of the rows, or a header in which some names are numbers.
    headings = [at for at in range(top, start) if _is_heading(rows[at], fits[at], pattern)]
    if headings:
        return headings[-1] + 1
    return top + _numbers_the_columns(rows[top:])


def _above_late_start(rows: Sequence[Row], fits: Sequence[Fit], top: int, pattern: Pattern) -> int:
    """Rows with only their labels are data if they lead, without a break, up to a header."""
    first = top
    while first and fits[first - 1] == Fit.GAPS and rows[first - 1].line + 1 == rows[first].line:
        if len(rows[first - 1].cells) != pattern.length or are_units(rows[first - 1].cells):
            break
        first -= 1
    return first if first and pattern.is_named_by(rows[first - 1]) else top


def _below_settings(rows: Sequence[Row], fits: Sequence[Fit], pattern: Pattern) -> int:
    """The first usual row, unless it is a setting that happens to look like one."""
    usual = [at for at, row in enumerate(rows) if pattern.is_usual(row)]
    first = usual[0]
    for count, (before, after) in enumerate(pairwise(usual), start=1):
        if count > 1 and not pattern.kinds.startswith(WORD):
            break
        headers = [at for at in range(before + 1, after) if pattern.is_named_by(rows[at])]
        if not headers or any(rows[headers[0]].cells == row.cells for row in rows[:first]):
            continue
        header = headers[-1]
        is_set_apart = rows[header].line - rows[before].line > 1
        is_title = before == 0 and pattern.kinds.startswith(WORD)
        if is_set_apart or (is_title and not _shares_label(rows[header], rows, pattern)):
            return after
    return first


def _may_be_data(row: Row, fit: Fit, data: Sequence[Row], pattern: Pattern) -> bool:
    if fit == Fit.GAPS:
        return NUMBER in row.kinds or WORD not in row.kinds or _shares_label(row, data, pattern)
    if fit != Fit.WORDS:
        return True
    values = [row.cells[at] for at in pattern.numeric if at < len(row.cells)]
    has_values = all(_LIKE_A_VALUE.match(cell) and not cell[-1].isalpha() for cell in values)
    is_whole_row = len(values) == len(pattern.numeric) and filled(row.cells) == pattern.width
    return is_whole_row and (
        (has_values and row.line + 1 == data[0].line) or _shares_label(row, data, pattern)
    )


def _shares_label(row: Row, data: Sequence[Row], pattern: Pattern) -> bool:
    """Whether a label of its own recurs in the data, or starts with a digit as dates do."""
    for at, cell in enumerate(row.cells[: len(pattern.kinds)]):
        if pattern.kinds[at] == WORD == kind_of(cell) and len(row.cells) >= pattern.width:
            below = (each for each in data if each.cells[at : at + 1] == [cell])
            if cell.strip()[0].isdigit() or any(pattern.is_usual(each) for each in below):
                return True
    return False


def _are_settings(rows: Sequence[Row], first: Row, fits_below: Sequence[Fit]) -> bool:
    if not rows or not all(row.kinds.startswith(WORD) for row in rows):
        return False
    is_pair_apart = filled(rows[-1].cells) == 2 and first.line - rows[-1].line > 1
    are_many = len(rows) >= _FEWEST_SETTINGS or is_pair_apart
    are_keys = all(row.cells[0].strip()[0].isalpha() for row in rows)
    has_numbers_first = first.kinds.startswith(NUMBER)
    return are_many and are_keys and has_numbers_first and Fit.MIXED not in fits_below


def _is_heading(row: Row, fit: Fit, pattern: Pattern) -> bool:
    if fit == Fit.MIXED:
        first = row.cells[pattern.numeric[0]].strip()
        is_name = first[:1].isalpha() and kind_of(first.split()[-1]) != NUMBER  # not 'about 5'
        return is_name or row.kinds[0] == EMPTY or len(row.cells) < pattern.width
    if fit == Fit.NUMBERS and row.kinds[0] == EMPTY != pattern.kinds[0]:
        return _count_from_zero(row.cells[1:])
    is_short = len(row.cells) < pattern.width
    return fit == Fit.NUMBERS and is_short and (len(row.cells) == 1 or WORD in row.kinds)


def _numbers_the_columns(rows: Sequence[Row]) -> bool:
    """pandas heads columns that have no names with 0, 1, 2."""
    cells = rows[0].cells
    return len(cells) > 2 and _count_from_zero(cells) and has_odd_first_row(rows)


def has_odd_first_row(rows: Sequence[Row]) -> bool:
    """Whether the first row has whole numbers only, and no other row has any."""
    first, *others = (
        [is_whole(cell) for cell, kind in zip(row.cells, row.kinds, strict=False) if kind == NUMBER]
        for row in rows
    )
    return len(others) > 2 and len(first) > 1 and all(first) and not any(map(any, others))


def _count_from_zero(cells: Sequence[str]) -> bool:
    return all(cell.strip() == str(at) for at, cell in enumerate(cells))
