"""Files that were once refused or misread: the reference cases, and others of each kind."""

import json

import numpy as np
import pytest

from lsq_core import solve
from tests.readers.reading import assert_holds, guesses, read, refusal
from tests.reference import reference_path

CASES = (
    "three-spectra-joined", "three-spectra", "padded-name", "plate-clock", "scan-then-results",
    "header-above-marker", "octave-index", "uncalculated",
)  # fmt: skip
BODY = "0,1.5\n1,2.5\n2,3.5\n"


@pytest.mark.parametrize("name", CASES)
def test_case_holds(name):
    cases = json.loads(reference_path("faults", "cases.json").read_text())
    case = next(each for each in cases if each["name"] == name)
    result = solve(case["request"], files=reference_path("faults", "files", case["file"]))
    expected = dict(case["expect"])
    codes = [warning.code for warning in result.warnings]
    assert ("format_guessed" in codes) == (expected.pop("warning", None) == "format_guessed")
    for parameter, value in expected.pop("params", {}).items():
        assert result.params[parameter].value == pytest.approx(value, rel=1e-9)
    for field, value in expected.items():
        assert getattr(result, field) == pytest.approx(value, rel=1e-9)


def test_a_header_may_name_more_columns_than_the_rows_fill():
    content = reference_path("faults", "files", "scope-increment.csv").read_bytes()
    assert read(content).numeric("CH1", "model")[[0, -1]].tolist() == [0.982, 1.668]


@pytest.mark.parametrize(
    "text",
    [
        "Serial\0\0\0\0\0\0,A1\0\nt,v\n" + BODY,
        "t\0\0,v\0\0\n" + BODY + "\nEnd\0\0\0 of data\n",
        "t,v\n[Data]\n" + BODY,
        "t,v\ns,mV\n***End of header***,\nBEGIN\n" + BODY,
        "Points: 3\nt\tv\nEnd Comments\n" + BODY.replace(",", "\t"),
        "t v\nBegin data\n" + BODY.replace(",", " "),
        '"t,v"\n' + BODY,
        '"t, v",\n' + BODY.replace("\n", ",\n"),
        '"t;v"\n' + BODY.replace(",", ";"),
        '"t v"\n' + BODY.replace(",", " "),
    ],
)
def test_the_header_is_found(text):
    variables = read(text)
    assert_holds(variables, t=[0, 1, 2], v=[1.5, 2.5, 3.5])
    assert guesses(variables) == ""


@pytest.mark.parametrize("line", [2, 3, 4])
def test_zero_bytes_among_the_data_are_still_damage(line):
    lines = f"t,v\n{BODY}".splitlines()
    lines[line - 1] = lines[line - 1][:2] + "\0\0\0"
    assert f"zero byte in line {line}" in refusal("\n".join([*lines, "3,4.5\n"])).detail


@pytest.mark.parametrize(
    ("header", "row", "count", "late"),
    [
        ("t,v\n", "2024-01-01 10:00:00,{v}", 2600, 2500),
        ("g,v\n", "well {n},{v}", 12, 7),
        ("", "{n}\t{v}\t1", 600, 400),
    ],
)
def test_a_column_that_starts_late(header, row, count, late):
    text = header + "".join(row.format(n=n, v=n if n >= late else "") + "\n" for n in range(count))
    variables = read(text)
    expected = np.where(np.arange(count) >= late, np.arange(count), np.nan)
    assert_holds(variables, **{"v" if header else "col2": expected})
    assert guesses(variables) == ""


def test_a_late_column_without_its_separators_is_no_decimal_comma():
    assert_holds(read("t,v\n0\n1\n2\n3,5\n4,6\n"), t=range(5), v=[np.nan] * 3 + [5, 6])


def test_an_octave_index_is_its_matrix_wherever_it_lies():
    index = (
        "# type: lazy_index\n# name: index_value\n# type: matrix\n# rows: 1\n# columns: 2\n 2 3\n"
    )
    text = (
        "# name: b\n# type: scalar\n7\n"
        "# name: c\n# type: cell\n# rows: 1\n# columns: 2\n"
        f"# name: <cell-element>\n{index}# name: <cell-element>\n# type: scalar\n1\n"
        "# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2\n"
        f"# name: found\n{index}# name: b\n# type: scalar\n9\n"
    )
    variables = read(text)
    assert list(variables) == ["b", "c", "s.found", "s.b"]
    assert_holds(variables, b=[[7]], **{"s.found": [[2, 3]], "s.b": [[9]]})


@pytest.mark.parametrize(
    "body", ["array {} general\n2 1\n3\n0", "coordinate {} general\n2 1 1\n1 1 3"]
)
def test_matrix_market_of_unsigned_integers(body):
    text = f"%%MatrixMarket matrix {body.format('unsigned-integer')}\n"
    assert_holds(read(text, "A.mtx"), A=[[3], [0]])
