"""Excel's old .xls. xlrd gives the size and the formats, which calamine does not."""

import io
from functools import partial
from typing import Any

import xlrd

from lsq_core.readers.document import Contents, Document
from lsq_core.readers.workbook.marks import Marks, shows_percentage
from lsq_core.readers.workbook.reader import CELL_BYTES, read_workbook


def read(document: Document) -> Contents:
    try:
        book = xlrd.open_workbook(
            file_contents=bytes(document.content),
            logfile=io.StringIO(),
            formatting_info=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,
        )
    except MemoryError:
        raise
    except Exception as error:
        raise document.unreadable(
            "is no .xls workbook that can be read: it is damaged, has a password, or is another "
            "kind of Office file. Save the data as CSV or .xlsx, without a password."
        ) from error
    cells = sum(sheet.nrows * sheet.ncols for sheet in book.sheets())
    document.budget.arrays.check(CELL_BYTES * cells, f"The sheets of {document.filename}")
    return read_workbook(document, "xls", partial(_marks, book))


def _marks(book: Any, name: str) -> Marks:
    formats = {
        key for key, each in book.format_map.items() if shows_percentage(each.format_str or "")
    }
    styles = {number for number, style in enumerate(book.xf_list) if style.format_key in formats}
    marks = Marks()
    for line, row in enumerate(book.sheet_by_name(name).get_rows() if styles else (), start=1):
        for column, cell in enumerate(row):
            if cell.ctype == xlrd.XL_CELL_NUMBER and cell.xf_index in styles:
                marks.percentages[column].append(line)
    return marks
