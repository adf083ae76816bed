"""Divides the rows of a text or a sheet into tables.

A table ends only where another one starts. Any other row stays with it, so that a word among its
numbers is still reported with its line.
"""

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, pairwise

from lsq_core.readers.table.cells import NUMBER, WORD, Row, plain
from lsq_core.readers.table.layout import Layout, first_rows
from lsq_core.readers.table.names import COMMENT_MARKS
from lsq_core.readers.table.pattern import Fit
from lsq_core.spec.file_report import Separator

_NUMERIC_ROWS_AHEAD = 30
_ROWS_OF_A_TREND = 8


class Division:
    """`needed` are names that must be columns, which tells a table of labels from settings."""

    def __init__(
        self, rows: Iterable[Row], separator: Separator | None, needed: Collection[str]
    ) -> None:
        self._rest, self._separator, self._needed = iter(rows), separator, needed
        self._ahead: deque[Row] = deque()

    def tables(self) -> Iterator[tuple[Layout, Iterator[Row]]]:
        """Each table with its rows of data, which must be taken before the next table is."""
        while first := self.first_table(first_rows(self._peek())):
            rows = self._up_to_next_table(first)
            sample = first_rows(rows)
            layout = Layout.of(sample, self._separator) or first
            yield layout, chain((row for row in sample if row.line >= layout.first_line), rows)
            deque(rows, maxlen=0)

    def first_table(self, sample: Sequence[Row], before: Layout | None = None) -> Layout | None:
        """The commonest pattern of a sample may be that of a later table."""
        layout = Layout.of(sample, self._separator)
        first = layout if layout and (not before or self._is_table(layout, before)) else None
        while layout and (upper := Layout.of(_above_header(layout), self._separator)):
            if self._is_table(upper, before or layout):
                first = upper
            layout = upper
        return first

    def _is_table(self, layout: Layout, other: Layout) -> bool:
        """Rather than an instrument's settings, or a footer."""
        if layout.names and layout.names == other.names:
            return True
        usual = sum(map(layout.pattern.is_usual, layout.data))
        is_alike = layout.pattern.kinds == other.pattern.kinds
        if usual < 2 or layout.pattern.weight < 1:
            return usual >= 2 and (
                any(name in self._needed for name in layout.names)
                or (
                    is_alike and (all(layout.names[:2]) if layout.names else not _has_words(layout))
                )
            )
        return is_alike or layout.pattern.width > 1 or bool(layout.names)

    def _up_to_next_table(self, layout: Layout) -> Iterator[Row]:
        key, first_line = layout.pattern.numeric[0], layout.first_line
        length, headers = layout.pattern.length, layout.heading_cells
        # The table's first row, and its last few.
        start, recent = layout.data[0], deque[Row](maxlen=_ROWS_OF_A_TREND)
        next_line = judged_to = first_line
        for row in self._take():
            cells = row.cells
            is_plain = (
                row.line == next_line
                and len(cells) == length
                and cells[key][-1:].isdigit()
                and cells not in headers
            )
            if not is_plain and row.line > judged_to and recent:
                self._ahead.appendleft(row)
                ends, judged_to = self._judge(layout, start, recent, row)
                if ends:
                    return
                self._ahead.popleft()
            if cells and row.line >= first_line:
                recent.append(row)
                next_line = row.line + 1
            yield row

    def _judge(
        self, layout: Layout, start: Row, recent: Sequence[Row], row: Row
    ) -> tuple[bool, int]:
        """Whether another table starts at `row`, and if not, up to which line none does."""
        gap = []
        for following in self._peek():
            if following.cells:
                break
            gap.append(following)
        else:
            return False, gap[-1].line
        pattern, following = layout.pattern, layout.judged(following)
        is_apart = following.line > recent[-1].line + 1
        if following.cells not in layout.heading_cells:
            if pattern.fit(following) == Fit.NUMBERS and len(following.cells) == pattern.length:
                ends = is_apart and _starts_again(layout, start, recent, gap, following)
                return ends, following.line
            # Only between blanks does another number of cells mean more than missing values.
            is_marked = bool(gap) or (is_apart and self._separator == " ")
            has_words = WORD in following.kinds and (is_apart or NUMBER not in following.kinds)
            if not (is_marked or has_words):
                return False, following.line
        sample = first_rows(self._peek(), _NUMERIC_ROWS_AHEAD)
        table = self.first_table(sample, layout)
        if table is None:
            # Below a title, a block of results need not be regular.
            is_title = is_apart and following.kinds == WORD and pattern.width > 1
            if is_title and any(pattern.fit(each) == Fit.NUMBERS for each in sample):
                return True, following.line
            numeric = (each.line for each in sample if pattern.is_usual(layout.judged(each)))
            return False, next(numeric, sample[-1].line)
        between = [layout.judged(each) for each in _above_header(table) if each.cells]
        if pattern.kinds.startswith(NUMBER) and (own := list(filter(pattern.is_usual, between))):
            return False, own[0].line
        return _is_announced(layout, table, is_apart), table.first_line

    def _take(self) -> Iterator[Row]:
        while row := self._ahead.popleft() if self._ahead else next(self._rest, None):
            yield row

    def _peek(self) -> Iterator[Row]:
        yield from self._ahead
        for row in self._rest:
            self._ahead.append(row)
            yield row


def _has_words(layout: Layout) -> bool:
    return any(row.cells for row in layout.above)


def _above_header(layout: Layout) -> list[Row]:
    header = layout.heading.header
    return [row for row in layout.above if not header or row.line < header.row.line]


def _is_announced(before: Layout, table: Layout, is_apart: bool) -> bool:
    """One line of words right among the data is a fault, unless it has the header's names."""
    lines = [row for row in table.above if row.cells]
    if any(name in before.names for name in table.names if name):
        return True
    if any(_is_faulty_row(row, before) for row in lines):
        return False
    has_other_shape = table.pattern.length != before.pattern.length
    if not lines:
        return is_apart and (bool(table.above) or has_other_shape)
    is_one_line = lines[0].line + 1 == table.first_line
    return is_apart or not is_one_line or (has_other_shape and bool(table.names))


def _is_faulty_row(row: Row, layout: Layout) -> bool:
    """One word in every column of numbers, such as 'error,error'."""
    cells = [row.cells[at].strip() for at in layout.pattern.numeric if at < len(row.cells)]
    return len(cells) == len(layout.pattern.numeric) > 1 and len(set(cells)) == 1 and all(cells)


def _starts_again(
    layout: Layout, start: Row, recent: Sequence[Row], comments: Sequence[Row], row: Row
) -> bool:
    """Whether data below comments or empty lines are a block of their own."""
    key = layout.pattern.numeric[0]
    first, *values, following = (_rank(each, key) for each in (start, *recent, row))
    steps = [later - earlier for earlier, later in pairwise([*values, following])]
    goes_on = all(step >= 0 for step in steps) or all(step <= 0 for step in steps)
    remarks = [each for each in comments if not _is_row_left_out(each, layout)]
    if remarks:
        is_one_line = row.line == recent[-1].line + 2
        return len(values) > 1 and not (is_one_line and goes_on)
    has_labels = WORD in layout.pattern.kinds
    return not (comments or goes_on or has_labels) and following == first and layout.width > 1


def _rank(row: Row, key: int) -> float:
    """Good enough to put cells in order."""
    try:
        return float(plain(row.cells[key]).replace(",", "."))
    except (ValueError, IndexError):
        return float("nan")


def _is_row_left_out(comment: Row, layout: Layout) -> bool:
    separator = None if layout.separator == " " else layout.separator or "\t"
    cells = comment.text.lstrip(f" {COMMENT_MARKS}").split(separator)
    fit = layout.pattern.fit(layout.judged(Row(comment.line, cells)))
    return len(cells) >= layout.pattern.width and fit == Fit.NUMBERS
