"""Cuts text into rows of cells. A quote that is never closed cannot swallow the rows below."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice

from lsq_core.readers.document import Document
from lsq_core.readers.table.cells import NUMBER, SHEET_ERROR, Row, is_percentage, kind_of
from lsq_core.readers.table.time_forms import is_time
from lsq_core.readers.text.encoding import LINE_END, with_newlines
from lsq_core.spec.file_report import Separator
from lsq_core.spec.limits import MEBIBYTE

_FIRST_BLOCK_BYTES = 1 << 14
_MOST_LINES_IN_CELL = 20
_MOST_WORDS_IN_TIME = 6
# A cell of two bytes takes about so much more as a Python string in a list.
_SPLIT_GROWTH = 32
_RULE = r"[|+: ]*+[-=_*]{3}[-=_*+|: \t]++$"
_COMMENT = re.compile(rf"[ \t]*+(?:(?!{SHEET_ERROR})#|[%!@]|//|```|{_RULE})")
_REMARK = re.compile(rf"(?<=[\d.])\s+(?!{SHEET_ERROR})(?:#(?!\d)|//|[%!]\s*[^\W\d])")
# A no-break space separates cells, except between groups of three digits.
_BETWEEN_BLANKS = re.compile(
    r'"((?:[^"]|"")*+)"(?!\S)|((?:\S|(?<=\d)[\xa0\u2009\u202f](?=\d{3}))+)'
)


class Splitter:
    def __init__(
        self,
        document: Document,
        text: bytes,
        separator: Separator,
        has_comments: bool = True,
        joins_times: bool = False,
    ) -> None:
        """With `joins_times`, the blanks inside `2024-01-31 1:45 PM` and `58 %` do not separate."""
        self._document, self._text = document, text
        self.separator = separator
        self.has_comments = has_comments
        self.joins_times = joins_times

    def rows(self) -> Iterator[Row]:
        lines = _Lines(self._lines())
        separator = self.separator
        blank = f" \t\f\v\xa0{separator}"
        for number, line in lines:
            if not line.strip(blank):
                continue
            if self.has_comments and not line[0].isdigit() and self._is_comment(line):
                yield Row(number, [], line)
                continue
            if self.has_comments and ("#" in line or "%" in line or "!" in line or "//" in line):
                line = self._without_remark(line)
            if separator == " ":
                cells = _split_at_blanks(line)
                cells = _with_times_joined(cells) if self.joins_times else cells
            elif '"' in line:
                cells = self._split_quoted(line, lines)
            else:
                cells = line.rstrip(";").split(",") if separator == "," else line.split(separator)
            if cells and (cells[0].strip() or any(map(str.strip, cells)) or line == '""'):
                yield Row(number, cells, line)

    def _lines(self) -> Iterator[str]:
        text, start, size = self._text, 0, _FIRST_BLOCK_BYTES
        while start < len(text):
            line_end = LINE_END.search(text, start + size)
            end = line_end.end() if line_end else len(text)
            if end - start > 2 * MEBIBYTE:
                what = f"One line of {self._document.filename}, cut into cells,"
                self._document.budget.arrays.check(_SPLIT_GROWTH * (end - start), what)
            yield from with_newlines(text[start:end]).decode().removesuffix("\n").split("\n")
            start, size = end, min(2 * size, MEBIBYTE)

    def _is_comment(self, line: str) -> bool:
        return bool(_COMMENT.match(line)) or (line[0] == ";" != self.separator)

    def _without_remark(self, line: str) -> str:
        """A comment may follow a number. After a word it is part of a label."""
        remark = _REMARK.search(line)
        if remark is None or line.count('"', 0, remark.start()) % 2:
            return line
        kept = line[: remark.start()]
        last = kept.rsplit(None if self.separator == " " else self.separator, 1)[-1]
        starts_cell = self.separator == "\t" and "\t" in remark[0] and "\t" in line[remark.end() :]
        after_sign = remark[0].partition("%")[2]
        is_unit = self.separator in after_sign and (self.separator != " " or self.joins_times)
        return kept if kind_of(last) == NUMBER and not (starts_cell or is_unit) else line

    def _split_quoted(self, line: str, lines: "_Lines") -> list[str]:
        joined = line
        for extra in range(_MOST_LINES_IN_CELL):
            try:
                # A cell that is still open takes in the second, empty line.
                reader = csv.reader([joined, ""], delimiter=self.separator, skipinitialspace=True)
                cells = next(reader)
            except csv.Error:
                break
            if reader.line_num == 1:
                lines.skip(extra)
                return cells
            following = lines.peek(extra)
            if following is None or self._are_alike(line, following):
                break
            joined += f"\n{following}"
        return line.split(self.separator)

    def _are_alike(self, *lines: str) -> bool:
        first, second = (Row(0, line.split(self.separator)).kinds for line in lines)
        numeric = [
            [at for at, kind in enumerate(each) if kind == NUMBER] for each in (first, second)
        ]
        return bool(numeric[0]) and numeric[0] == numeric[1]


class _Lines:
    """Numbered lines, with a look ahead."""

    def __init__(self, lines: Iterator[str]) -> None:
        self._rest = enumerate(lines, start=1)
        self._ahead: deque[tuple[int, str]] = deque()

    def __iter__(self) -> Iterator[tuple[int, str]]:
        for numbered in self._rest:
            yield numbered
            while self._ahead:
                yield self._ahead.popleft()

    def peek(self, offset: int) -> str | None:
        self._ahead.extend(islice(self._rest, max(0, offset + 1 - len(self._ahead))))
        return self._ahead[offset][1] if offset < len(self._ahead) else None

    def skip(self, count: int) -> None:
        for _ in range(count):
            self._ahead.popleft()


def _with_times_joined(cells: list[str]) -> list[str]:
    joined, at = [], 0
    while at < len(cells):
        ends = range(min(len(cells), at + _MOST_WORDS_IN_TIME), at + 1, -1)
        texts = ((end, " ".join(cells[at:end])) for end in ends if cells[end - 1][:1] not in "+-")
        end, cell = next(
            (each for each in texts if is_time(each[1]) or is_percentage(each[1])),
            (at + 1, cells[at]),
        )
        joined.append(cell)
        at = end
    return joined


def _split_at_blanks(line: str) -> list[str]:
    line = line.rstrip().rstrip(",;")
    if line.isascii() and '"' not in line:
        return line.split()
    return [bare or quoted.replace('""', '"') for quoted, bare in _BETWEEN_BLANKS.findall(line)]
