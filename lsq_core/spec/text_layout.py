"""Plain text for a terminal: aligned tables and wrapped sentences."""

import textwrap
import unicodedata
from collections.abc import Sequence

WIDTH = 100


def printable(text: str) -> str:
    """Names come from files, and must not carry escape sequences to a terminal or an image."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else " " if each.isspace() else "�" for each in text)


def table(rows: Sequence[Sequence[str]], align: str = "") -> list[str]:
    """`align` holds `<` or `>` for each column, `<` by default. Empty columns are left out."""
    columns = []
    for index, column in enumerate(zip(*rows, strict=True)):
        cells = [printable(cell) for cell in column]
        if width := max(map(_width, cells)):
            columns.append([_padded(cell, width, align[index : index + 1]) for cell in cells])
    return ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]


def wrapped(text: str, hang: int = 0) -> list[str]:
    return textwrap.wrap(
        printable(text),
        WIDTH - 2,
        subsequent_indent=" " * hang,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _padded(cell: str, width: int, align: str) -> str:
    padding = " " * (width - _width(cell))
    return padding + cell if align == ">" else cell + padding


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(each) in "WF" for each in text)
    return len(text) + wide - sum(bool(unicodedata.combining(each)) for each in text)
