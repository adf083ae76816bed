"""Excel's .xlsx: its size, and the percentages and uncalculated formulas in a sheet."""

import re
from functools import partial
from xml.etree import ElementTree
from zipfile import ZipFile

from lsq_core.readers.document import Contents, Document
from lsq_core.readers.workbook.marks import Marks, shows_percentage
from lsq_core.readers.workbook.reader import read_workbook
from lsq_core.readers.workbook.xlsx_size import column_number, pieces, require_room_for

_BUILT_IN_PERCENTAGES = {"9", "10"}
_FORMULA = re.compile(rb"[<:]f[\s>/]")
_PLACE = re.compile(r"([A-Za-z]+)(\d+)")


def read(document: Document, archive: ZipFile) -> Contents:
    with document.decoding():
        require_room_for(document, archive)
    return read_workbook(document, "xlsx", partial(_marks, archive))


def _marks(archive: ZipFile, sheet: str) -> Marks:
    workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    part, styles, marks = _part(archive, workbook, sheet), _percent_styles(archive), Marks()
    if not styles and not any(map(_FORMULA.search, pieces(archive, part))):
        return marks
    zeros, has_results, line = [], False, 0
    with archive.open(part) as stream:
        for _, row in ElementTree.iterparse(stream):
            if row.tag.rpartition("}")[2] != "row":
                continue
            line, column = int(row.get("r", line + 1)), -1
            for cell in row:
                place = _PLACE.match(cell.get("r", ""))
                column = column_number(place[1].encode()) - 1 if place else column + 1
                parts = {each.tag.rpartition("}")[2]: each.text for each in cell}
                value, is_number = parts.get("v"), cell.get("t", "n") == "n"
                if value and is_number and cell.get("s", "0") in styles:
                    marks.percentages[column].append(line)
                if "f" in parts and is_number and not value:
                    marks.uncalculated[column].append(line)
                elif "f" in parts and is_number and value in ("0", "0.0"):
                    zeros.append((column, line))
                elif "f" in parts:
                    has_results = True
            row.clear()
    # Libraries that cannot calculate store 0, and most ask the next program to do it.
    flags = (each.get("fullCalcOnLoad") for each in workbook.iterfind("{*}calcPr"))
    if not has_results or {"1", "true"}.intersection(flags):
        for column, line in zeros:
            marks.uncalculated[column].append(line)
    return marks


def _part(archive: ZipFile, workbook: ElementTree.Element, sheet: str) -> str:
    entry = next(each for each in workbook.iterfind(".//{*}sheet") if each.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    path = "xl/" + target.removeprefix("/").removeprefix("xl/")
    return next(name for name in archive.namelist() if name.lower() == path.lower())


def _percent_styles(archive: ZipFile) -> set[str]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = _BUILT_IN_PERCENTAGES | {
        each.get("numFmtId")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
        if shows_percentage(each.get("formatCode", ""))
    }
    cells = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(number) for number, style in cells if style.get("numFmtId") in formats}
