"""Finds the columns' names and units among the rows above the data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

from lsq_core.readers.table.cells import NUMBER, WORD, Row, filled, is_whole, kind_of
from lsq_core.readers.table.names import names_in, tidy_name, words_in
from lsq_core.readers.table.pattern import Pattern
from lsq_core.readers.table.row_names import (
    could_name_rows,
    lacks_heading_of_row_names,
    may_lack_heading_of_row_numbers,
)
from lsq_core.readers.table.units import are_surely_units, are_units, is_unit
from lsq_core.spec.file_report import Separator
from lsq_core.spec.phrases import count_of

# Origin writes names, units and comments; loggers add a row of their own.
_MOST_ROWS = 4
_LETTER_OR_DIGIT = re.compile(r"[^\W_]")
_MARKER = re.compile(r"(?i)\W*(?:(?:begin|end)\b.*\b(?:data|header|comments?)|data)\W*")
_FRACTION = re.compile(r"[0-9]+(?:[eE][+-]?[0-9]+)?|[0-9]{3}\.[0-9]*")


@dataclass(frozen=True)
class Names:
    row: Row
    names: list[str]
    # There was one name too few, and the first column counts the rows.
    may_be_shifted: bool = False


@dataclass
class Heading:
    header: Names | None = None
    units: Names | None = None
    # Rows that could have been the header too.
    rivals: list[Names] = field(default_factory=list)
    # Each continues a sentence that starts with the file's name.
    guess: str | None = None
    problem: str | None = None


def find_heading(
    above: Sequence[Row], data: Sequence[Row], pattern: Pattern, separator: Separator | None
) -> Heading:
    """`above` includes the comments."""
    above = [row for row in above if _LETTER_OR_DIGIT.search(row.text) or _is_units(row)]
    rows = _without_markers([row for row in above if row.cells], pattern, separator)
    plain = _candidates(rows, data, pattern, separator)
    comments = _comments(above, pattern)
    is_in_comment = not plain or (comments and _outranks(comments[-1], plain[0].row, separator))
    heading = _choose(comments if is_in_comment else plain, pattern)
    heading.rivals += (plain if is_in_comment else comments)[:1]
    if heading.header is not None:
        _check(heading, heading.header, data, pattern, separator)
    return heading


def _without_markers(rows: list[Row], pattern: Pattern, separator: Separator | None) -> list[Row]:
    """Lines such as 'End of header' may stand between the header and the data."""
    kept = list(rows)
    while kept and len(rows) - len(kept) < _MOST_ROWS and _is_marker(kept[-1], pattern, separator):
        kept.pop()
    if not kept or len(kept) == len(rows) or pattern.width == 1:
        return rows
    names = _names(kept[-1], pattern, separator) or []
    is_header = filled(names) >= pattern.width and NUMBER not in map(kind_of, names)
    # 'Operator,Ann' below another such line is a setting.
    is_setting = pattern.width == 2 and len(kept) > 1 and filled(kept[-2].cells) == 2
    return kept if is_header and not (is_setting and not are_surely_units(names)) else rows


def _is_marker(row: Row, pattern: Pattern, separator: Separator | None) -> bool:
    if _MARKER.fullmatch(row.text):
        return True
    if not row.kinds.startswith(WORD) or are_units(row.cells):
        return False
    if separator == " ":
        return _names(row, pattern, separator) is None
    return filled(row.cells) == 1 and not re.search("[\t;,]", row.cells[0])


def _is_units(row: Row) -> bool:
    return len(row.cells) > 1 and are_units(row.cells)


def _outranks(comment: Names, plain: Row, separator: Separator | None) -> bool:
    """A comment below a header is a remark, unless it is cut like the data or that is a title."""
    is_cut_alike = separator != " " and (separator or "\t") in comment.row.text
    is_title = _is_sentence(plain, separator) or NUMBER in plain.kinds
    return (is_cut_alike or is_title) and not are_surely_units(comment.names)


def _candidates(
    rows: Sequence[Row], data: Sequence[Row], pattern: Pattern, separator: Separator | None
) -> list[Names]:
    """From the data upwards, as far as the rows could be names and follow one another."""
    found: list[Names] = []
    for row in reversed(rows[-_MOST_ROWS:]):
        names = _names(row, pattern, separator)
        if not (names and len(names) == pattern.width):
            shifted = ["", *map(tidy_name, row.cells)]
            if lacks_heading_of_row_names(row, data, pattern, separator):
                names = shifted
            elif not found and may_lack_heading_of_row_numbers(row, data, pattern, separator):
                return [Names(row, shifted, may_be_shifted=True)]
        if names is None or (found and not _belongs_above(row, found[-1], separator)):
            break
        found.append(Names(row, names))
    return found


def _belongs_above(row: Row, lower: Names, separator: Separator | None) -> bool:
    is_apart = lower.row.line - row.line > 1 or NUMBER in row.kinds
    return not _is_sentence(row, separator) and (not is_apart or are_surely_units(lower.names))


def _is_sentence(row: Row, separator: Separator | None) -> bool:
    """A line with commas above data that have none is more likely a title than a header."""
    return ", " in row.text and (separator == " " or (separator != "," and len(row.cells) == 1))


def _names(row: Row, pattern: Pattern, separator: Separator | None) -> list[str] | None:
    names = [tidy_name(cell) for cell in row.cells]
    if row.is_setting and len(names) <= max(pattern.width, 2):
        return None
    if filled(names) == 1 < pattern.width and row.text.lstrip().startswith('"'):
        # A whole header in one pair of quotes.
        is_cut_alike = (separator or "\t") in row.cells[0]
        found = names_in(row.cells[0], pattern.width) if is_cut_alike else None
        if found and not (", " in row.text and any(len(words_in(name)) > 1 for name in found)):
            return found
    if separator == " ":
        if '"' in row.text and len(names) == pattern.width:
            return names
        found = names_in(row.text, pattern.width)
        return found or ([tidy_name(row.text)] if pattern.width == 1 else None)
    if len(names) == 1 < pattern.width:
        has_other_separator = separator == "\t" or re.search("[\t;,]", row.text)
        return names_in(row.text, pattern.width) if has_other_separator else None
    is_prose = ", " in row.text and any(len(words_in(name)) > 1 for name in names)
    return None if is_prose and len(names) < pattern.width else names


def _comments(above: Sequence[Row], pattern: Pattern) -> list[Names]:
    """The last comment if it has one name a column, and the one before if those are units."""
    found: list[Names] = []
    for row in takewhile(lambda row: not row.cells, reversed(above)):
        names = names_in(row.text, pattern.width)
        if names is None or NUMBER in map(kind_of, names[:1]):
            # A row of data that was commented out.
            if names is not None and not found:
                continue
            break
        found.append(Names(row, names))
        if len(found) == 2 or not are_units(names):
            break
    return found


def _choose(candidates: Sequence[Names], pattern: Pattern) -> Heading:
    """The lowest row that names the most columns, unless it holds the units of the one above."""
    if not candidates:
        return Heading()

    def named(each: Names) -> int:
        return sum(map(bool, each.names[: pattern.width]))

    for lower, upper in pairwise(candidates):
        units = lower.names[: pattern.width]
        # Below a run of settings, the header itself may hold a word such as 'Second'.
        is_sure = len(candidates) < 3 or pattern.width > 2 or all(map(is_unit, filter(None, units)))
        if are_units(units) and is_sure and 2 * named(upper) > max(named(lower), pattern.width - 1):
            others = [each for each in candidates if each not in (lower, upper)]
            return Heading(upper, lower, [lower, *others])
    most = max(map(named, candidates))
    header = next(each for each in candidates if named(each) >= most - (not each.names[0]))
    if named(header) == 1 and header.names[0] and pattern.width > 2:
        return Heading()  # a title, padded with separators
    return Heading(header, None, [each for each in candidates if each is not header])


def _check(
    heading: Heading,
    header: Names,
    data: Sequence[Row],
    pattern: Pattern,
    separator: Separator | None,
) -> None:
    line, count = header.row.line, filled(header.names)
    if header.may_be_shifted:
        heading.guess = (
            f"has one name too few in line {line}, and a first column that counts its rows. The "
            "names were given to the other columns, as R does. If it is a title, start it with #."
        )
    has_numbers = NUMBER in map(kind_of, header.names[: pattern.width])
    if has_numbers and header.row.cells and heading.units is None:
        heading.guess = f"has numbers in line {line}, which was taken for the header, not for data."
    if count >= pattern.width or len(header.names) >= pattern.length:
        return
    mismatch = f"has {count_of(count, 'name')} in line {line}, but {pattern.width} columns below it"
    usual = [row for row in data if pattern.is_usual(row)]
    if separator == "," and count > 1 and all(_may_be_split(row.cells) for row in usual):
        heading.problem = (
            f"{mismatch}. If its numbers hold commas, save it with semicolons or tabs between "
            "the columns. Otherwise name every column, or start that line with #."
        )
    elif count == 1 or (count == 2 and data[0].line - line > 1 and heading.units is None):
        heading.header, heading.rivals = None, []  # a title, or a setting set apart from the data
    elif count == pattern.width - 1 and could_name_rows(usual):
        heading.problem = (
            f"{mismatch}, of which the first may number the rows. Name every column, or start "
            "that line with #."
        )
    else:
        heading.guess = f"{mismatch}. They were given to the first columns."


def _may_be_split(cells: Sequence[str]) -> bool:
    return any(is_whole(left) and _FRACTION.fullmatch(right) for left, right in pairwise(cells))
