"""Recognises the column of row names that R and pandas write without a heading."""

from collections.abc import Sequence

from lsq_core.readers.table.cells import NUMBER, WORD, Row, is_whole, kind_of
from lsq_core.readers.table.pattern import Pattern
from lsq_core.spec.file_report import Separator

ROW_NAME_HEADINGS = ("", "rownames", "Unnamed: 0")


def could_name_rows(data: Sequence[Row]) -> bool:
    """Whether the first cells are distinct words or whole numbers."""
    labels = [row.cells[0].strip() for row in data]
    are_distinct = len(set(labels)) == len(labels)
    return are_distinct and all(is_whole(label) or kind_of(label) == WORD for label in labels)


def lacks_heading_of_row_names(
    header: Row, data: Sequence[Row], pattern: Pattern, separator: Separator | None
) -> bool:
    if not (_is_one_short(header, pattern) and could_name_rows(data)):
        return False
    if header.text.startswith('"') and data[0].text.startswith('"'):
        return True
    if separator == " " and header.text.startswith("  ") and not data[-1].text.startswith(" "):
        return _counts_rows(data, 0) or _counts_rows(data, 1)  # a printout
    return separator != "," and len(header.cells) > 1 and data[0].kinds.startswith(WORD)


def may_lack_heading_of_row_numbers(
    header: Row, data: Sequence[Row], pattern: Pattern, separator: Separator | None
) -> bool:
    """Without quotes, R's row numbers look like any column that counts from 1."""
    is_short = _is_one_short(header, pattern) and len(header.cells) > 1
    return is_short and separator in (" ", "\t") and _counts_rows(data, 1)


def _is_one_short(header: Row, pattern: Pattern) -> bool:
    is_short = len(header.cells) + 1 == pattern.length == pattern.width
    return is_short and NUMBER not in header.kinds and not header.is_setting


def _counts_rows(data: Sequence[Row], first: int) -> bool:
    return all(row.cells[0].strip() == str(at) for at, row in enumerate(data, start=first))
