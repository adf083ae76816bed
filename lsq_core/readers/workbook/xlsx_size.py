"""Judges from a workbook's XML what reading it would take, before calamine allocates it.

calamine fills the whole rectangle around a sheet's cells, and copies a string for each use.
"""

import re
from collections.abc import Callable, Iterator
from zipfile import ZipFile

from lsq_core.readers.document import Document
from lsq_core.readers.workbook.reader import CELL_BYTES
from lsq_core.spec.limits import MEBIBYTE

_PLACE = rb"""\sr\s*=\s*["']"""
# The rest of the tag is taken whatever ends it, so that nothing is searched twice.
_PLACED_CELL = re.compile(_PLACE + rb"""([A-Za-z]{1,7}+)(\d{1,10}+)["'][^<>]*+((?<!/)>)?""")
_ROW_NUMBER = re.compile(_PLACE + rb"(\d{1,10})")
_CELL, _ROW, _STRING = (re.compile(rb"[<:]%s[\s>/]" % tag) for tag in (b"c", b"row", b"si"))
_ANY_PLACE = re.compile(_PLACE + rb"[A-Za-z]")


def require_room_for(document: Document, archive: ZipFile) -> None:
    budget, name = document.budget, document.filename
    # A sheet may have any name, so only pictures are passed over.
    parts = [each for each in archive.infolist() if not each.filename.startswith("xl/media/")]
    budget.unpacked.spend(sum(part.file_size for part in parts), f"Unpacked, {name}")
    longest_string = uses = 0
    for part in (each.filename for each in parts):
        if "sharedstrings" in part.lower():
            longest_string = _longest(pieces(archive, part), _STRING, len)
            continue
        height, width, strings = _extent(archive, part)
        uses += strings
        what = f"A sheet of {name}, whose cells reach to row {height:,} and column {width:,},"
        budget.arrays.check(CELL_BYTES * height * width, what)
    budget.arrays.check(longest_string * uses, f"The text in {name}")


def _extent(archive: ZipFile, part: str) -> tuple[int, int, int]:
    """The last row and column, and how many cells refer to a shared string."""
    height = width = strings = unplaced = 0
    for piece in pieces(archive, part):
        if filled := [cell for cell in _PLACED_CELL.findall(piece) if cell[2]]:
            letters, numbers, _ = zip(*filled, strict=True)
            width = max(width, *map(column_number, set(letters)))
            height = max(height, *map(int, set(numbers)))
        strings += piece.count(b'"s"') + piece.count(b"'s'")
        unplaced += len(_CELL.findall(piece)) - len(_ANY_PLACE.findall(piece))
    if unplaced > 0:  # such a cell or row follows the one before it
        rows = 0
        for piece in pieces(archive, part):
            height = max([height, *map(int, _ROW_NUMBER.findall(piece))])
            rows += len(_ROW.findall(piece))
        height += rows
        width += _longest(pieces(archive, part), _ROW, lambda row: len(_CELL.findall(row)))
    return height, width, strings


def _longest(texts: Iterator[bytes], start: re.Pattern[bytes], size: Callable[[bytes], int]) -> int:
    """The greatest size from one `start` to the next."""
    longest = running = 0
    for piece in texts:
        first, *others = map(size, start.split(piece))
        longest = max(longest, running + first, *others)
        running = others[-1] if others else running + first
    return longest


def pieces(archive: ZipFile, part: str) -> Iterator[bytes]:
    """Cut between tags. Reading to the end also checks the size and the checksum."""
    rest = b""
    with archive.open(part) as stream:
        while piece := stream.read(MEBIBYTE):
            cut = piece.rfind(b">") + 1 or len(piece)
            yield rest + piece[:cut]
            rest = piece[cut:]


def column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(reversed(letters.upper())))
