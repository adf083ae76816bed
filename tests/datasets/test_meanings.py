"""A request means the same on a data set as on the files that it was made from."""

import io

import numpy as np
import openpyxl
import pytest
from scipy import io as matlab
from scipy import sparse

from lsq_core import LsqError, solve
from lsq_core.readers.pieces import pieces_of
from lsq_core.spec.result_fields import to_json
from tests.datasets.local import LocalSet
from tests.readers.reading import saved

LINE = {"model": "y = a*t + b"}
ROWS = "0,1.1\n1,2.9\n2,5.2\n3,6.8\n"


def workbook():
    book = openpyxl.Workbook()
    for sheet, header in ((book.active, "uv"), (book.create_sheet("Second"), "ty")):
        for row in (list(header), (0, 1.5), (1, 2.5), (2, 4.5)):
            sheet.append(row)
    return saved(book.save)


def workspace():
    t = np.arange(5.0)
    arrays = {"t": t, "y": t**2, "c": 2.0, "A": sparse.eye(5, 2).tocsc(), "Z": t + 1j * t**2}
    return saved(lambda file: matlab.savemat(file, arrays | {"cell": np.array([{}], object)}))


@pytest.mark.parametrize(
    ("content", "request_"),
    [
        (ROWS, {"model": "y = a*x + b"}),
        (ROWS, {"A": "run", "b": [1, 2, 3, 5]}),
        ("t,y\n" + ROWS, {"model": "col2 = a*x + b", "sigma": "s", "data": {"s": 0.1}}),
        ("t,y\n" + ROWS + "4,<0.1\n", LINE | {"where": "t < 4"}),
        ("t,y\n0,10%\n1,25%\n2,31%\n", LINE),
        ("t,y\n2024-01-03,1\n2024-01-01,2\n2024-01-07,4\n", LINE | {"where": "t != '2024-01-03'"}),
        ("t,y\n01/02/2024,1\n01/03/2024,2\n01/05/2024,4\n", LINE | {"date_order": "dmy"}),
        ("t,y,g\n0,1,a\n1,2,a\n2,4,a\n0,1,7\n1,3,7\n2,4,7\n", LINE | {"group_by": "g"}),
        (f"u,v\n{ROWS}{ROWS}\nt,y\n{ROWS}", LINE),
        (f"t,y\n{ROWS}\nt,y\n0,1\n1,2\n2,4\n", LINE | {"table": 2}),
        (workbook, LINE),
        (workbook, {"model": "y = a*x + b", "sheet": "Second"}),
        (workspace, {"model": "y = k*t^c + b"}),
        (workspace, {"model": "imag(Z) = k*t + b"}),
        (workspace, {"b": "y"}),
    ],
)
def test_the_result_is_that_of_the_file(content, request_, tmp_path):
    files = {"run.dat": content() if callable(content) else content.encode()}
    result, expected = LocalSet(tmp_path, files).solve(request_), solve(request_, files=files)
    result.seconds = expected.seconds
    assert to_json(result) == to_json(expected)


@pytest.mark.parametrize(
    ("text", "fields", "said"),
    [
        ("t,y\n" + ROWS + "4,<0.1\n", {}, "'<0.1' in row 5 of the data set"),
        ("t,y\n01/02/2024,1\n01/03/2024,2\n", {}, "date_order"),
        ("t,y\n" + ROWS, {"sheet": 2}, "not read with this 'sheet'"),
        ("t,y\n" + ROWS, {"data": {"t": [1, 2, 3, 4]}}, "defined twice"),
    ],
)
def test_a_fault_waits_for_its_use(text, fields, said, tmp_path):
    dataset = LocalSet(tmp_path, {"run.csv": text.encode()})
    with pytest.raises(LsqError, match=said):
        dataset.solve(LINE | fields)


def test_every_sheet_is_listed(tmp_path):
    files = LocalSet(tmp_path, {"a.xlsx": workbook()}).snapshot.summary.files
    assert [(each.sheet, each.header) for each in files] == [
        ("Sheet", ["u", "v"]),
        ("Second", ["t", "y"]),
    ]


def test_appended_dates_count_from_the_earliest_of_all(tmp_path):
    dataset = LocalSet(tmp_path, {"a.csv": b"t,y\n2024-01-03,2\n2024-01-04,3\n"})
    dataset.add({"b.csv": b"y,t\n0,01.01.2024\n13,14.01.2024\n"})
    result = dataset.solve({"model": "y = a*days(t) + b"})
    assert result.origins == {"t": "2024-01-01T00:00:00"}
    assert [each.value for each in result.params.values()] == pytest.approx([1, 0], abs=1e-12)
    with pytest.raises(LsqError, match="some times with a zone"):
        dataset.add({"c.csv": b"t,y\n2024-02-01T00:00Z,1\n2024-02-02T00:00Z,2\n"})


def test_a_table_without_a_header_takes_rows_from_a_file_of_any_name(tmp_path):
    dataset = LocalSet(tmp_path, {"a.csv": ROWS.encode()})
    dataset.add({"b.csv": b"4,9.5\n5,11.5\n"})
    assert dataset.solve({"model": "y = k*x + c"}).n_points == 6
    for wrong in (b"4,9.5,1\n5,11.5,1\n", b"t,y\n4,9.5\n"):
        with pytest.raises(LsqError, match="new rows add"):
            dataset.add({"c.csv": wrong})


def test_rows_join_a_matlab_row_and_a_constant_cannot_change(tmp_path):
    def file(**arrays):
        matlab.savemat(buffer := io.BytesIO(), arrays)
        return {"a.mat": buffer.getvalue()}

    dataset = LocalSet(tmp_path, file(t=[0.0, 1, 2], y=[2.0, 3, 4], c=2.0))
    dataset.add(file(t=[3.0], y=[5.0]))
    assert dataset.solve({"model": "y = a*t + c"}).n_points == 4
    with pytest.raises(LsqError, match="cannot change"):
        dataset.add(file(t=[3.0], y=[5.0], c=3.0))


def test_rows_in_other_units_are_announced(tmp_path):
    dataset = LocalSet(tmp_path / "a folder", {"a.csv": f"t,y\ns,mV\n{ROWS}".encode()})
    dataset.add({"b.csv": f"t,y\ns,V\n{ROWS}".encode()})
    assert "units 's' and 'V'" in dataset.solve(LINE).warnings[0].detail


@pytest.mark.parametrize(
    "odd", ["error,error,", "NA,NA,", '1,2,"two\nlines"', "# note", "Total,3,"]
)
def test_no_piece_begins_or_ends_with_an_odd_row(odd):
    rows = [odd if n % 7 == 3 else f"{n},{n / 7:.3f},well {n % 5}" for n in range(40, 3000)]
    text = "\n".join(["t,y,label", *(f"{n},1.5,a" for n in range(40)), *rows, ""]).encode()
    pieces = [bytes(each.content) for each in pieces_of(io.BytesIO(text), "a.csv", 2000)]
    bodies = [each.removeprefix(b"t,y,label\n") for each in pieces]
    assert len(bodies) > 20
    assert b"".join(bodies) == text.removeprefix(b"t,y,label\n")
    for body in bodies[1:-1]:
        first, *_, last = body.splitlines()
        assert (b"well" in first, b"well" in last) == (True, True)
