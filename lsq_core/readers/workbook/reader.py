"""Workbooks, through calamine. A sheet's cells go the same way as the cells of text."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from lsq_core.readers.document import Contents, Document, Wishes
from lsq_core.readers.table.cells import SHEET_ERROR, Row
from lsq_core.readers.table.columns import Guessed
from lsq_core.readers.table.contents import contents_of
from lsq_core.readers.table.division import Division
from lsq_core.readers.table.layout import Layout
from lsq_core.readers.table.table import Table
from lsq_core.readers.table.tables import find_tables, read_tables
from lsq_core.readers.workbook.marks import Marks, MarksOfSheet
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import quoted, suggestion
from lsq_core.variables import Value

CELL_BYTES = 32  # in calamine, which fills the whole rectangle around a sheet's cells

_COMMENT = re.compile(rf"\s*(?!{SHEET_ERROR})#\s")
_RECALCULATE = "open it in a spreadsheet program, recalculate it and save it"


@dataclass(frozen=True)
class _Candidate:
    name: str
    has_table: bool  # and not a cover that holds a number or two
    # The needed names in its best table.
    merit: int


def read_workbook(document: Document, format: str, marks_of: MarksOfSheet) -> Contents:
    with document.decoding():
        workbook = CalamineWorkbook.from_filelike(document.stream())
        name, *rivals = _choose(document, workbook)
        sheet = workbook.get_sheet_by_name(name)
        found, marks = find_tables(document, _rows(sheet), None), marks_of(name)
        sheets = _candidates(replace(document, wishes=Wishes()), workbook)
    if not found or sheet.start is None:
        raise _no_numbers(document, [name])
    layout, table = read_tables(document, found)
    table = _marked(table, marks, sheet.start[1] + layout.margin)
    contents = contents_of(document, layout, table, format, sheet=name, sheets=sheets)
    if rivals:
        contents.guesses.append(
            f"{document.filename} has the names that are used in {quoted(rivals)} too, but only "
            f"the sheet '{name}' was read. Set 'sheet' to choose one."
        )
    return contents


def _choose(document: Document, workbook: Any) -> list[str]:
    """The first sheet with a table that has the needed names, and then the others that do."""
    names = _candidates(document, workbook)
    if len(names) == 1:
        return names
    found = []
    for name in names:
        rows = _rows(workbook.get_sheet_by_name(name))
        if layouts := [each for each, _ in Division(rows, None, document.wishes.needed).tables()]:
            merit = max(document.wishes.merit(each.names)[0] for each in layouts)
            found.append(_Candidate(name, any(map(_is_table, layouts)), merit))
            if found[-1].has_table and not document.wishes.needed:
                break
    if not found:
        raise _no_numbers(document, names)
    best = max(found, key=lambda each: (each.merit, each.has_table))
    rivals = [each.name for each in found if each is not best and each.merit == best.merit > 0]
    return [best.name, *rivals]


def _no_numbers(document: Document, sheets: Sequence[str]) -> LsqError:
    return document.unreadable(
        f"holds no numbers in {quoted(sheets, 'or') or 'any sheet'}. If its cells are formulas, "
        f"{_RECALCULATE}, so that their values are stored."
    )


def _marked(table: Table, marks: Marks, left: int) -> Table:
    """A column that holds marked cells earns a warning when it is used."""
    filename = table.source.document.filename
    warnings = (
        (
            marks.uncalculated,
            "a formula that seems never to have been calculated, and so counts as 0 or as missing. "
            f"To store its value, {_RECALCULATE}.",
        ),
        (
            marks.percentages,
            "a percentage, which was read as a fraction: 58% is 0.58. Multiply by 100 to fit in "
            "per cent.",
        ),
    )

    def guessed(value: Value, columns: Sequence[int]) -> Value:
        for places, text in warnings:
            for column in (left + at for at in columns if left + at in places):
                if len(rows := np.intersect1d(places[column], table.source.lines)):
                    place = f"row {rows[0]}, column {column + 1}"
                    value = Guessed(value, f"{filename} has in {place} {text}")
                    break
        return value

    return replace(
        table,
        column=lambda at: guessed(table.column(at), [at]),
        matrix=lambda columns: guessed(table.matrix(columns), columns),
    )


def _is_table(layout: Layout) -> bool:
    return sum(map(layout.pattern.is_usual, layout.data)) > 1 and not _is_cover(layout)


def _is_cover(layout: Layout) -> bool:
    return sum(map(bool, layout.names)) < 2 and layout.pattern.kinds.lstrip("_") == "wn"


def _candidates(document: Document, workbook: Any) -> list[str]:
    sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    shown = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    wanted, names = document.wishes.sheet, [sheet.name for sheet in sheets]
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
