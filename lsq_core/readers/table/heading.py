"""Finds the columns' names and units among the rows above the data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

from lsq_core.phrases import count_of
from lsq_core.readers.table.cells import NUMBER, WORD, Row, filled, is_whole, kind_of
from lsq_core.readers.table.names import names_in, tidy_name
from lsq_core.readers.table.pattern import Pattern
from lsq_core.readers.table.units import are_units, is_unit
from lsq_core.spec.file_report import Separator

# Origin writes names, units and comments; loggers add a row of their own.
_MOST_ROWS = 4
_RULE = re.compile(r"[\W_]*(?:[-=_*#~`]{3}|^[#%!;/])[\W_]*")
_FRACTION = re.compile(r"[0-9]+(?:[eE][+-]?[0-9]+)?|[0-9]{3}\.[0-9]*")


@dataclass(frozen=True)
class Names:
    row: Row
    names: list[str]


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
    above = [row for row in above if not _RULE.fullmatch(row.text)]
    plain = _candidates([row for row in above if row.cells], data, pattern, separator)
    comments = _comments(above, pattern)
    heading = _choose(plain, pattern) if plain else _choose(comments, pattern)
    if plain:
        heading.rivals += comments[:1]
    if heading.header is not None:
        _check(heading, heading.header, data, pattern, separator)
    return heading


def _candidates(
    rows: Sequence[Row], data: Sequence[Row], pattern: Pattern, separator: Separator | None
) -> list[Names]:
    """From the data upwards, as far as the rows could be names and follow one another."""
    found: list[Names] = []
    for row in reversed(rows[-_MOST_ROWS:]):
        names = _names(row, data, pattern, separator)
        is_apart = found and found[-1].row.line - row.line > 1 and not are_units(found[-1].names)
        if names is None or is_apart:
            break
        found.append(Names(row, names))
    return found


def _names(
    row: Row, data: Sequence[Row], pattern: Pattern, separator: Separator | None
) -> list[str] | None:
    names = [tidy_name(cell) for cell in row.cells]
    if len(names) == pattern.length - 1 and _has_row_names(row, data, separator):
        return ["", *names]
    if separator == " ":
        if '"' in row.text and len(names) == pattern.width:
            return names
        found = names_in(row.text, pattern.width)
        return found or ([tidy_name(row.text)] if pattern.width == 1 else None)
    if len(names) == 1 < pattern.width:
        has_other_separator = separator == "\t" or re.search("[\t;,]", row.text)
        return names_in(row.text, pattern.width) if has_other_separator else None
    return None if names[0].endswith((":", "=")) else names


def _has_row_names(header: Row, data: Sequence[Row], separator: Separator | None) -> bool:
    """R and pandas' printout give the column of row names no heading at all."""
    labels = [row.cells[0].strip() for row in data]
    if len(set(labels)) < len(labels) or not data[0].cells[-1].strip():
        return False
    if header.text.startswith('"') and data[0].text.startswith('"'):
        return all(is_whole(label) or kind_of(label) == WORD for label in labels)
    if separator == " " and header.text.startswith("  ") and not data[-1].text.startswith(" "):
        return labels in ([str(at + first) for at in range(len(labels))] for first in (0, 1))
    return separator != "," and len(header.cells) > 1 and data[0].kinds.startswith(WORD)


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
    has_numbers = NUMBER in map(kind_of, header.names[: pattern.width])
    if has_numbers and header.row.cells and heading.units is None:
        heading.guess = f"has numbers in line {line}, which was taken for the header, not for data."
    if count >= pattern.width or len(header.names) >= pattern.length:
        return
    mismatch = f"has {count_of(count, 'name')} in line {line}, but {pattern.width} columns below it"
    usual = [row for row in data if pattern.is_usual(row)]
    if separator == "," and all(_may_be_split(row.cells) for row in usual):
        heading.problem = (
            f"{mismatch}. If its numbers hold commas, save it with semicolons or tabs between "
            "the columns. Otherwise name every column, or start that line with #."
        )
    elif count == pattern.width - 1 and _are_row_numbers([row.cells[0] for row in usual]):
        heading.problem = (
            f"{mismatch}, of which the first may number the rows. Name every column, or start "
            "that line with #."
        )
    else:
        heading.guess = f"{mismatch}. They were given to the first columns."


def _may_be_split(cells: Sequence[str]) -> bool:
    return any(is_whole(left) and _FRACTION.fullmatch(right) for left, right in pairwise(cells))


def _are_row_numbers(cells: Sequence[str]) -> bool:
    return all(map(is_whole, cells)) and len(set(cells)) == len(cells)
