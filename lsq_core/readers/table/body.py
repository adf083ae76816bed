"""Gathers the rows of data into a grid, leaving out footers and refusing ragged rows."""

import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lsq_core.arrays import Ints
from lsq_core.readers.document import Document
from lsq_core.readers.table.cells import NUMBER, TELLING_CELLS, WORD, Row, filled, kind_of
from lsq_core.readers.table.layout import Layout
from lsq_core.readers.table.pattern import Fit
from lsq_core.spec.phrases import count_of

SUMMARY = re.compile(
    r'(?i)[\s"]*(?:(?:grand )?totals?|sum|summe|mean|average|avg|mittelwert|std\.? ?dev|'
    r'合计|平均值?)[\s":]*(?:[,;\t|]|$)'
)
_BLOCK_CELLS = 1 << 17
_CELL_BYTES = 8
_LONGEST_FOOTER = 5000


@dataclass(frozen=True)
class Grid:
    cells: Any  # Arrow strings, row after row
    width: int
    lines: Ints
    short_lines: list[int]
    guesses: list[str]

    def columns(self, indices: Sequence[int]) -> Any:
        if len(indices) == self.width:
            return self.cells
        starts = np.arange(0, len(self.cells), self.width)
        return self.cells.take(np.add.outer(starts, indices).ravel())


def gather(document: Document, rows: Iterable[Row], layout: Layout) -> Grid:
    """`rows` start at the first row of data."""
    body = _Body(document, layout)
    for row in rows:
        body.take(row)
    return body.finish()


class _Body:
    def __init__(self, document: Document, layout: Layout) -> None:
        self._document, self._layout, self._pattern = document, layout, layout.pattern
        self._width = layout.width
        self._key = layout.pattern.numeric[0]
        self._blocks: list[Any] = []
        self._cells: list[str] = []
        self._lines = array("q")
        self._next_line = layout.first_line
        # Rows that are a footer, unless more data follow them.
        self._doubtful: list[Row] = []
        self._short: list[int] = []
        self._guesses: dict[str, str] = {}
        self._headers = layout.heading_cells

    def take(self, row: Row) -> None:
        cells = row.cells
        is_plain = (
            row.line == self._next_line
            and len(cells) == self._pattern.length
            and cells[self._key][-1:].isdigit()
            and not (cells[0][:1].isalpha() and (SUMMARY.match(cells[0]) or cells in self._headers))
        )
        if is_plain:
            self._keep(row)
        elif not cells:
            self._pass_comment(row)
        elif cells in self._headers:
            self._guess("joined", f"repeats its header in line {row.line}. The parts were joined.")
        elif (
            self._may_be_footer(row := self._layout.judged(row))
            and len(self._doubtful) < _LONGEST_FOOTER
        ):
            self._doubtful.append(row)
        else:
            for each in (*self._doubtful, row):
                self._keep(each)
            self._doubtful.clear()

    def finish(self) -> Grid:
        # Below a line of words, numbers are the instrument's settings.
        if self._doubtful and NUMBER in self._doubtful[0].kinds:
            self._guess(
                "footer",
                f"has numbers in line {self._doubtful[0].line}, below the table that ends in "
                f"line {self._lines[-1]}. They were not taken for data.",
            )
        self._check_short_rows()
        self._flush()
        cells = pc.utf8_trim_whitespace(pa.concat_arrays(self._blocks))
        guesses = list(self._guesses.values())
        return Grid(cells, self._width, np.array(self._lines), self._short, guesses)

    def _may_be_footer(self, row: Row) -> bool:
        if not self._lines:
            return False
        if SUMMARY.match(row.cells[0]):
            return True
        fit = self._pattern.fit(row)
        is_apart = row.line != self._next_line
        if fit == Fit.WORDS:
            is_whole_row = (
                self._pattern.is_named_by(row) and filled(row.cells) == self._pattern.width
            )
            return is_apart or not is_whole_row
        has_key = row.kinds.startswith(WORD) and not self._pattern.kinds.startswith(WORD)
        return is_apart and (has_key or (fit == Fit.GAPS and WORD in row.kinds))

    def _pass_comment(self, row: Row) -> None:
        if row.line == self._next_line:
            self._next_line += 1
        separator = self._layout.separator
        cells = row.text.split(None if separator == " " else separator or "\t")
        as_data = Row(row.line, cells)
        if self._pattern.kinds.startswith(WORD) and self._pattern.is_usual(as_data):
            self._guess(
                "comment",
                f"has a comment in line {row.line} that looks like data. It was left out: if "
                f"{cells[0][:40]!r} is a label, put it in quotes.",
            )

    def _keep(self, row: Row) -> None:
        if len(row.cells) == self._width == self._pattern.length:
            self._cells += row.cells
        else:
            self._cells += self._fitted(row)
        if self._width == 1 and row.line != self._next_line:
            self._guess(
                "gap",
                f"has an empty line above line {row.line}, which was left out. If it stands for a "
                "missing value, write NA there.",
            )
        self._lines.append(row.line)
        self._next_line = row.line + 1
        if len(self._cells) >= _BLOCK_CELLS:
            self._flush()

    def _fitted(self, row: Row) -> list[str]:
        cells, pattern, separator = row.cells, self._pattern, self._layout.separator
        if len(cells) <= pattern.numeric[-1]:
            if separator == " ":
                raise self._ragged(row, "Write NA for a missing value")
            self._short.append(row.line)
        elif len(cells) > self._width and self._is_shifted(cells):
            raise self._ragged(row, "Put quotes around a cell that holds the separator")
        return cells[: self._width] + [""] * (self._width - len(cells))

    def _is_shifted(self, cells: list[str]) -> bool:
        """A note after the last column is harmless. A number there has been pushed along."""
        last = self._width - 1
        beyond = [kind_of(cell) for cell in cells[self._width :] if cell.strip()]
        if last in self._pattern.numeric or last >= TELLING_CELLS:
            return NUMBER in beyond[:1] or (bool(beyond) and kind_of(cells[last]) == WORD)
        return NUMBER in (kind_of(cells[last]), *beyond[:1])

    def _check_short_rows(self) -> None:
        if self._short:
            self._guess(
                "short",
                f"has too few cells in {count_of(len(self._short), 'line')}, first in line "
                f"{self._short[0]}. The last columns were taken to be missing there.",
            )

    def _ragged(self, row: Row, remedy: str) -> Exception:
        return self._document.ambiguous(
            f"has {count_of(len(row.cells), 'cell')} in line {row.line} ({row.text.strip()[:60]!r})"
            f", but {count_of(self._width, 'column')}. {remedy}, or start the line with # to "
            "leave it out."
        )

    def _guess(self, topic: str, predicate: str) -> None:
        self._guesses.setdefault(topic, predicate)

    def _flush(self) -> None:
        what = f"Even the first {count_of(len(self._lines), 'row')} of {self._document.filename}"
        self._document.budget.arrays.spend(_CELL_BYTES * len(self._cells), what)
        self._blocks.append(pa.array(self._cells, pa.large_string()))
        self._cells = []
