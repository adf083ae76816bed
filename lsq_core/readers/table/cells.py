"""What one cell can be. The patterns are written so that Python and Arrow both take them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from lsq_core.readers.table.time_forms import is_time
from lsq_core.spec.file_report import DecimalMark

NUMBER, MISSING, EMPTY, WORD = "n", "m", "_", "w"
# So many cells say what kind of row it is, however wide.
TELLING_CELLS = 256

_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"
_INFINITY = r"(?i:inf|infinity)"
NUMBER_PATTERNS: dict[DecimalMark, str] = {
    ".": r"[+-]?(?:(?:(?:[0-9]+|[1-9][0-9]{0,2}(?:[,' ][0-9]{3})+)(?:\.[0-9]*)?|\.[0-9]+)"
    rf"{_EXPONENT}|{_INFINITY})",
    ",": r"[+-]?(?:(?:(?:[0-9]+|[1-9][0-9]{0,2}(?:[.' ][0-9]{3})+)(?:,[0-9]+)?|,[0-9]+)"
    rf"{_EXPONENT}|{_INFINITY})",
}
SHEET_ERROR = r"#(?:N/A|NA|NV|N/D|(?:DIV/0|VALUE|NUM|REF|NULL|WERT|ZAHL)!|NAME\?)"
MISSING_PATTERN = (
    r"(?i:n/?a|n\.a\.|<na>|[+-]?nan(?:\(ind\))?|null|none|missing|-{1,3}|[.?—]|"
    rf"-?1\.#(?:qnan|ind)0*|{SHEET_ERROR})"
)
# 'None' and 'Na' are fair labels.
MISSING_LABELS = ("NA", "N/A", "#N/A", "NaN", "nan", "<NA>")

# Not NFKC, which would turn 10² into 102.
_PLAIN = str.maketrans(
    {chr(0xFEE0 + ord(character)): character for character in "0123456789+-.,eE%:/"}
    | dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("\xa0\u2009\u202f", " ")
    | {"’": "'", "∞": "inf"}
)
_NUMBERS = {mark: re.compile(pattern, re.ASCII) for mark, pattern in NUMBER_PATTERNS.items()}
_MISSING = re.compile(MISSING_PATTERN, re.ASCII)
_WHOLE = re.compile(r"[+-]?[0-9]+")


@dataclass(slots=True)
class Row:
    """A line of text or a row of a sheet. A comment has no cells, and an empty row is no row."""

    line: int
    cells: list[str]
    text: str = ""
    _kinds: str | None = None

    @property
    def kinds(self) -> str:
        """A letter for each cell, up to the last that holds something."""
        if self._kinds is None:
            self._kinds = "".join(map(kind_of, self.cells[:TELLING_CELLS])).rstrip(EMPTY)
        return self._kinds

    def with_times_as_numbers(self) -> "Row":
        """With percentages too. Ordinarily they are words, since headers and settings hold them."""
        cells = zip(self.cells, self.kinds, strict=False)
        kinds = (NUMBER if kind == WORD and _is_notation(cell) else kind for cell, kind in cells)
        return Row(self.line, self.cells, self.text, "".join(kinds))

    @property
    def is_setting(self) -> bool:
        """Such as 'Gain: 2' or 'Gain = 2'."""
        first = [cell.strip() for cell in self.cells[:2]]
        return bool(first) and (first[0].endswith((":", "=")) or first[-1] == "=")


def plain(cell: str) -> str:
    """With the typographic forms of signs, digits and spaces in ASCII."""
    return (cell if cell.isascii() else cell.translate(_PLAIN)).strip()


def kind_of(cell: str) -> str:
    cell = plain(cell)
    if not cell:
        return EMPTY
    if _NUMBERS["."].fullmatch(cell) or _NUMBERS[","].fullmatch(cell):
        return NUMBER
    return MISSING if _MISSING.fullmatch(cell) else WORD


def is_percentage(cell: str) -> bool:
    return cell.endswith("%") and kind_of(cell[:-1]) == NUMBER


def _is_notation(cell: str) -> bool:
    return is_percentage(cell := plain(cell)) or is_time(cell)


def is_whole(cell: str) -> bool:
    return bool(_WHOLE.fullmatch(cell.strip()))


def filled(cells: Sequence[str]) -> int:
    """How many cells there are, without the empty ones at the end."""
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1].strip()), 0)


def evident_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The decimal mark of most of the cells that can be read in one way only, as 1,234 cannot."""
    lead = sum(
        bool(_NUMBERS["."].fullmatch(cell)) - bool(_NUMBERS[","].fullmatch(cell))
        for cell in (plain(each).rstrip("% ") for each in cells)
    )
    return None if lead == 0 else "." if lead > 0 else ","
