"""OpenDocument's .ods: its size, and its percentages and uncalculated formulas.

A few bytes may repeat a cell a billion times, so they are counted before calamine copies them.
"""

from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

from lsq_core.readers.document import Contents, Document
from lsq_core.readers.workbook.marks import Marks
from lsq_core.readers.workbook.reader import CELL_BYTES, read_workbook

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"


def read(document: Document, archive: ZipFile) -> Contents:
    size = archive.getinfo("content.xml").file_size
    document.budget.unpacked.spend(size, f"Unpacked, {document.filename}")
    with document.decoding():
        marks = dict(_sheets(document, archive))
    return read_workbook(document, "ods", lambda name: marks.get(name, Marks()))


def _sheets(document: Document, archive: ZipFile) -> Iterator[tuple[str, Marks]]:
    marks, line, height, width, size = Marks(), 1, 0, 0, 0
    with archive.open("content.xml") as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag == f"{_TABLE}table":
                yield element.get(f"{_TABLE}name", ""), marks
                size += CELL_BYTES * height * width
                marks, line, height, width = Marks(), 1, 0, 0
            elif element.tag == f"{_TABLE}table-row":
                lines = range(line, line + int(element.get(f"{_TABLE}number-rows-repeated", 1)))
                if cells := list(_filled_cells(element)):
                    height, width = lines.stop - 1, max(width, cells[-1][0].stop)
                    text = sum(len(at) * sum(map(len, cell.itertext())) for at, cell in cells)
                    size += len(lines) * text
                    what = f"The sheets of {document.filename}"
                    document.budget.arrays.check(size + CELL_BYTES * height * width, what)
                    _mark(marks, lines, cells)
                line = lines.stop
                element.clear()


def _filled_cells(row: ElementTree.Element) -> Iterator[tuple[range, ElementTree.Element]]:
    start = 0
    for cell in row:
        columns = range(start, start + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
        if (
            len(cell)
            or not all(key.startswith(_TABLE) for key in cell.attrib)
            or _has_formula(cell)
        ):
            yield columns, cell
        start = columns.stop


def _has_formula(cell: ElementTree.Element) -> bool:
    return f"{_TABLE}formula" in cell.attrib


def _mark(marks: Marks, lines: range, cells: list[tuple[range, ElementTree.Element]]) -> None:
    for columns, cell in cells:
        if cell.get(_TYPE) == "percentage":
            places = marks.percentages
        elif _has_formula(cell) and cell.get(_TYPE) is None and not len(cell):
            places = marks.uncalculated
        else:
            continue
        for column in columns:
            places[column].extend(lines)
