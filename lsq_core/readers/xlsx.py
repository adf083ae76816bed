"""Excel workbooks. A sheet's cells go the same way as the cells of text."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, time, timedelta
from itertools import dropwhile
from typing import Any
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from lsq_core.readers.document import Contents, Document
from lsq_core.readers.table.cells import SHEET_ERROR, Row
from lsq_core.readers.table.contents import contents_of
from lsq_core.readers.table.layout import Layout, first_rows
from lsq_core.readers.table.table import read_rows
from lsq_core.readers.xlsx_size import require_room_for
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import quoted, suggestion

_COMMENT = re.compile(rf"\s*(?!{SHEET_ERROR})#\s")


def read(document: Document, archive: ZipFile) -> Contents:
    with document.decoding():
        require_room_for(document, archive)
        workbook = CalamineWorkbook.from_filelike(document.stream())
        sheet, layout = _choose(document, workbook)
    rows = dropwhile(lambda row: row.line < layout.first_line, _rows(sheet))
    return contents_of(
        document, layout, read_rows(document, rows, layout), "xlsx", sheet=sheet.name
    )


def _choose(document: Document, workbook: Any) -> tuple[Any, Layout]:
    """The first sheet with a table, rather than a cover that holds a number or two."""
    names, fallback = _candidates(document, workbook), None
    for name in names:
        sheet = workbook.get_sheet_by_name(name)
        if layout := Layout.of(first_rows(_rows(sheet)), None):
            if sum(map(layout.pattern.is_usual, layout.data)) > 1 and not _is_cover(layout):
                return sheet, layout
            fallback = fallback or (sheet, layout)
    if fallback is None:
        raise document.unreadable(
            f"holds no numbers in {quoted(names, 'or') or 'any sheet'}. If its cells are formulas, "
            "open it in a spreadsheet program and save it, so that their values are stored."
        )
    return fallback


def _is_cover(layout: Layout) -> bool:
    return sum(map(bool, layout.names)) < 2 and layout.pattern.kinds.lstrip("_") == "wn"


def _candidates(document: Document, workbook: Any) -> list[str]:
    sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    shown = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    wanted, names = document.sheet, [sheet.name for sheet in sheets]
    if wanted is None:
        return shown
    for name in names:
        if name.strip().casefold() == str(wanted).strip().casefold():
            return [name]
    with suppress(ValueError):
        if 1 <= int(wanted) <= len(shown):
            return [shown[int(wanted) - 1]]
    raise LsqError(
        ErrorCode.INVALID_REQUEST,
        f"{document.filename} has no sheet {wanted!r}.{suggestion(str(wanted), names)} Its sheets "
        f"are {quoted(names)}. Give a name, or a position that counts from 1.",
        "sheet",
    )


def _rows(sheet: Any) -> Iterator[Row]:
    if sheet.start is None:
        return
    left = sheet.start[1]
    # A label that is merged downwards belongs to each of its rows.
    merged = {
        (top, first - left): bottom
        for (top, first), (bottom, last) in sheet.merged_cell_ranges or ()
        if first == last and 0 <= first - left < sheet.width
    }
    tops, running = {top for top, _ in merged}, dict[int, tuple[str, int]]()
    for index, values in enumerate(sheet.iter_rows()):
        cells = [_cell(value) for value in values]
        if index in tops:
            starts = (at for at in range(len(cells)) if (index, at) in merged)
            running |= {at: (cells[at], merged[index, at]) for at in starts}
        if not any(map(str.strip, cells)):
            continue
        for at, (label, bottom) in running.items():
            if index <= bottom:
                cells[at] = label
        is_comment = "#" in cells[0] and _COMMENT.match(cells[0])
        yield Row(index + 1, [] if is_comment else cells, "\t".join(cells).strip("\t"))


def _cell(value: str | float | date | time | timedelta) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # 1.234 could pass for a thousand, and 1.2340 cannot.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    return str(value).upper() if isinstance(value, bool) else str(value)
