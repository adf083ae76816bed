"""What a table's rows of data look like, and how any other row compares with them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from lsq_core.readers.table.cells import EMPTY, MISSING, NUMBER, WORD, Row, filled

# Instruments write more lines like 'Gain,2' than some tables have rows.
_WEIGHT_OF_SETTING = 0.02


class Fit(Enum):
    """What a row holds in the columns of numbers."""

    NUMBERS = auto()
    GAPS = auto()
    MIXED = auto()
    WORDS = auto()


@dataclass(frozen=True)
class Pattern:
    kinds: str
    numeric: tuple[int, ...]
    length: int  # in cells, with the empty ones at the end
    width: int  # without them
    weight: float

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Pattern | None":
        """The commonest pattern among the rows that hold numbers."""
        by_kinds: dict[str, list[Row]] = {}
        for row in rows:
            if NUMBER in (kinds := row.kinds):
                by_kinds.setdefault(kinds, []).append(row)
        if not by_kinds:
            return None
        weights = {kinds: _weight(kinds, alike) for kinds, alike in by_kinds.items()}
        kinds = max(reversed(weights), key=weights.__getitem__)
        alike = by_kinds[kinds]
        length = Counter(len(row.cells) for row in alike).most_common(1)[0][0]
        width = max(filled(row.cells) for row in alike if len(row.cells) == length)
        numeric = tuple(at for at, kind in enumerate(kinds) if kind == NUMBER)
        return cls(kinds, numeric, length, width, weights[kinds])

    def fit(self, row: Row) -> Fit:
        found = set(self._in_numeric_columns(row.kinds))
        if NUMBER in found:
            return Fit.MIXED if WORD in found else Fit.NUMBERS
        is_title = len(row.cells) <= self.numeric[0] and WORD in row.kinds
        return Fit.WORDS if WORD in found or is_title else Fit.GAPS

    def is_named_by(self, row: Row) -> bool:
        """Whether it has a word for each column of numbers, but perhaps for row names."""
        found = self._in_numeric_columns(row.kinds)
        return WORD in found and NUMBER not in found and EMPTY not in found[1:]

    def is_usual(self, row: Row) -> bool:
        return row.kinds.replace(MISSING, NUMBER) == self.kinds.replace(MISSING, NUMBER)

    def _in_numeric_columns(self, kinds: str) -> str:
        return "".join(kinds[at] if at < len(kinds) else EMPTY for at in self.numeric)


def _weight(kinds: str, rows: Sequence[Row]) -> float:
    numbers = kinds.count(NUMBER)
    has_key = kinds.startswith(WORD) and not rows[0].cells[0].strip()[0].isdigit()
    is_setting = has_key and (numbers <= 2 or kinds[1] == WORD)
    # One row alone makes no pattern: it may be a count, or a header of numbers.
    return (len(rows) - 1) * (_WEIGHT_OF_SETTING if is_setting else 1) + numbers / 1e6
