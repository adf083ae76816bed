"""Where a table starts and what its columns are called, judged from its first rows."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from lsq_core.readers.table.cells import NUMBER, TELLING_CELLS, WORD, Row, evident_mark
from lsq_core.readers.table.heading import Heading, find_heading
from lsq_core.readers.table.pattern import Fit, Pattern
from lsq_core.readers.table.start import first_data_row, has_odd_first_row
from lsq_core.spec.file_report import DecimalMark, Separator

_ENOUGH_NUMERIC_ROWS = 200
_MOST_ROWS = 2000
_MOST_CELLS = 20_000
_FEWEST_ROWS = 8
_NUMBER_FIRST = re.compile(r'[\s"]*[-+]?\.?\d')


@dataclass(frozen=True)
class Layout:
    separator: Separator | None  # None in a sheet
    pattern: Pattern
    heading: Heading
    above: list[Row]
    data: list[Row]  # the first rows only
    # Whether the table has no plain numbers, but only dates, times or percentages.
    counts_times: bool = False
    margin: int = 0  # the columns that were cut off on its left

    @classmethod
    def of(cls, sample: Sequence[Row], separator: Separator | None) -> "Layout | None":
        """None if no row holds a number."""
        judged, counts_times = _without_settings(sample), False
        pattern = Pattern.of(judged)
        if any(row.cells and NUMBER not in row.kinds for row in sample):
            lenient = [
                row if NUMBER in row.kinds else row.with_times_as_numbers() for row in sample
            ]
            others = _without_settings(lenient)
            if (other := Pattern.of(others)) and other.weight > (
                pattern.weight + 1 if pattern else 0
            ):
                sample = [row.with_times_as_numbers() for row in sample]
                judged, counts_times = _without_settings(sample), True
                pattern = Pattern.of(judged)
        if pattern is None:
            return None
        rows = [row for row in sample if row.cells]
        comments = [row for row in sample if not row.cells]
        first_line = judged[first_data_row(judged, comments, pattern)].line
        data = [row for row in rows if row.line >= first_line]
        above = [row for row in sample if row.line < data[0].line]
        heading = find_heading(above, data, pattern, separator)
        return cls(separator, pattern, heading, above, data, counts_times)

    def judged(self, row: Row) -> Row:
        """With the kinds of cell that the pattern is made of."""
        return row.with_times_as_numbers() if self.counts_times else row

    @property
    def heading_cells(self) -> list[list[str]]:
        return [each.row.cells for each in (self.heading.header, self.heading.units) if each]

    @property
    def first_line(self) -> int:
        return self.data[0].line

    @property
    def names(self) -> list[str]:
        return self.heading.header.names if self.heading.header else []

    @property
    def width(self) -> int:
        """Only commas and blanks also occur inside cells, and so make a long row suspect."""
        lengths = [self.pattern.length, len(self.names)]
        if self.separator not in (",", " "):
            lengths += [len(row.cells) for row in self.data if self.pattern.fit(row) == Fit.NUMBERS]
        return max(lengths)

    @property
    def decimal_mark(self) -> DecimalMark | None:
        usual = (row for row in self.data[:_ENOUGH_NUMERIC_ROWS] if NUMBER in row.kinds)
        return evident_mark(cell for row in usual for cell in row.cells[:TELLING_CELLS])

    def guesses(self) -> list[str]:
        """Each continues a sentence that starts with the file's name."""
        guesses = [self.heading.guess] if self.heading.guess else []
        taken = (each.row for each in (self.heading.header, self.heading.units) if each)
        last = min((row.line for row in taken), default=self.first_line)
        skipped = [
            row for row in self.above if row.line < last and row.cells and not row.is_setting
        ]
        alike = [row for row in skipped if self._is_like_data(row)]
        if not self.names:
            alike += [row for row in skipped[-1:] if self._is_like_faulty_data(row)]
        if alike:
            guesses.append(
                f"has numbers in line {alike[0].line}, above the table that starts in line "
                f"{self.first_line}. They were not taken for data."
            )
        if not self.names and has_odd_first_row(self.data):
            guesses.append(
                f"has whole numbers only in line {self.first_line}, which was taken for data. If "
                "it is a header, start it with #."
            )
        return guesses

    def _is_like_data(self, row: Row) -> bool:
        if row.kinds.startswith(WORD):
            return self.pattern.is_usual(row)
        return self.pattern.fit(row) == Fit.NUMBERS

    def _is_like_faulty_data(self, row: Row) -> bool:
        return len(row.cells) == self.pattern.length and self.pattern.fit(row) == Fit.MIXED


def _without_settings(sample: Sequence[Row]) -> list[Row]:
    rows = [row for row in sample if row.cells]
    others = [row for row in rows if not row.is_setting]
    return others if any(NUMBER in row.kinds for row in others) else rows


def first_rows(rows: Iterable[Row], enough: int = _ENOUGH_NUMERIC_ROWS) -> list[Row]:
    """Enough of them to reach past the longest of preambles."""
    sample: list[Row] = []
    count = numeric = cells = 0
    for row in rows:
        sample.append(row)
        if not row.cells:
            if len(sample) > _MOST_ROWS and not any(each.cells for each in sample[-4:]):
                del sample[-4]  # of a long run of comments, the last ones matter
            continue
        count += 1
        cells += len(row.cells)
        numeric += bool(_NUMBER_FIRST.match(row.cells[0]))
        is_enough = numeric >= enough or count == 10 * enough or cells > _MOST_CELLS
        if is_enough and count >= _FEWEST_ROWS:
            break
    return sample
