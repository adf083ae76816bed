""".xls and .ods are read like .xlsx."""

from datetime import datetime

import pytest
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P

from tests.readers.reading import assert_holds, guesses, read, refusal, saved

HEADER = ["t", "clock", "share", "v"]
ROWS = [(datetime(2024, 1, 2, 6), 435, 0.58, 1.5), (datetime(2024, 1, 1), 90_000, 0.6, 2.5)]


def xls():
    book = xlwt.Workbook()
    book.add_sheet("Cover").write(0, 0, "Report")
    sheet = book.add_sheet("Data")
    styles = [xlwt.easyxf(num_format_str=each) for each in ("M/D/YY h:mm", "[h]:mm:ss", "0%", "0")]
    for column, name in enumerate(HEADER):
        sheet.write(1, column + 1, name)
    for line, (t, clock, *rest) in enumerate(ROWS, start=2):
        for column, value in enumerate([t, clock / 86_400, *rest]):
            sheet.write(line, column + 1, value, styles[column])
    return saved(book.save)


def ods(repeats=1):
    def add(cells, **attributes):
        sheet.addElement(row := TableRow(**attributes))
        for cell in [TableCell(), *cells, TableCell(numbercolumnsrepeated=16_000)]:
            row.addElement(cell)

    book, sheet = OpenDocumentSpreadsheet(), Table(name="Data")
    book.spreadsheet.addElement(sheet)
    add([])
    names = [TableCell(valuetype="string") for _ in HEADER]
    for cell, name in zip(names, HEADER, strict=True):
        cell.addElement(P(text=name))
    add(names)
    for t, clock, share, v in ROWS:
        duration = f"PT{clock // 3600:02}H{clock // 60 % 60:02}M{clock % 60:02}S"
        cells = [
            TableCell(valuetype="date", datevalue=t.isoformat()),
            TableCell(valuetype="time", timevalue=duration),
            TableCell(valuetype="percentage", value=share),
            TableCell(valuetype="float", value=v, numbercolumnsrepeated=repeats),
        ]
        add(cells, numberrowsrepeated=repeats)
    add([], numberrowsrepeated=1_000_000)
    return saved(book.write)


@pytest.mark.parametrize("write", [xls, ods])
def test_numbers_dates_and_percentages(write):
    variables = read(write(), "run.dat")
    assert_holds(variables, t=[108_000, 0], clock=[435, 90_000], v=[1.5, 2.5])
    assert (variables.files[0].format, variables.files[0].sheet) == (write.__name__, "Data")
    assert guesses(variables) == ""
    assert_holds(variables, share=[0.58, 0.6])
    assert "row 3, column 4 a percentage" in guesses(variables)
    assert refusal(write()[:1000]).code == "unreadable_file"


def test_repeated_cells_are_counted_before_they_are_copied():
    assert refusal(ods(repeats=10_000)).code == "limit_exceeded"
