import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsq_core import solve
from lsq_core.spec.rounding import with_error
from lsq_core.spec.text_layout import table
from lsq_core.spec.uploads import Upload
from tests.solutions import REQUESTS, solution, solved


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (1.23456, 0.0123, ("1.235", "0.012")),
        (1.23456, 0.0996, ("1.23", "0.10")),
        (98765.4, 321.0, ("98770", "320")),
        (-0.06, 0.5, ("-0.06", "0.50")),
        (-0.0004, 0.5, ("-0.0004", "0.50")),
        (60.8, 6.4e15, ("60.8", "6.4e15")),
        (60.8, 6400.0, ("60.8", "6400")),
        (6.02214e23, 3.1e19, ("6.02214e23", "0.00031e23")),
        (2.0, 1e-16, ("2", "1e-16")),
        (2.5, math.nan, ("2.5", "undefined")),
    ],
)
def test_a_value_is_rounded_to_its_error(value, error, expected):
    assert with_error(value, error) == expected


@settings(derandomize=True, max_examples=300)
@given(st.floats(-1e200, 1e200), st.floats(1e-200, 1e200))
def test_rounding_moves_a_value_by_far_less_than_its_error(value, error):
    value_text, error_text = with_error(value, error)
    assert float(error_text) == pytest.approx(error, rel=0.051, abs=0)
    assert abs(float(value_text) - value) <= max(0.051 * error, 1e-11 * abs(value))


@pytest.mark.parametrize("name", REQUESTS)
def test_every_result_reports_its_method_and_its_warnings(name):
    result = solution(name).result
    text = str(result)
    assert f"by {result.method}" in text
    assert all(f"{warning.code}: " in text for warning in result.warnings)
    assert ("NOT CONVERGED" in text) == (not result.converged)
    assert "nan" not in text.split()


def test_a_name_cannot_send_escape_sequences_to_a_terminal():
    data = {"x": [1, 2, 1, 2], "y": [1, 2, 3, 5], "g": ["\x1b[2J", "\x1b[2J", "b", "b"]}
    text = str(solved({"model": "y = a*x", "data": data, "group_by": "g"}).result)
    assert text.count("curves converged") == 1
    assert "[2J" in text
    assert "\x1b" not in text


def test_columns_align_beside_wide_characters():
    assert table([["時間", "1"], ["abc", "22"]], "<>") == ["時間   1", "abc   22"]


@pytest.mark.parametrize(
    ("header", "model", "lines"),
    [
        ("t,A\n", "A = k*x", ["A column 2 of run.csv", "x column 1 of run.csv, headed 't'"]),
        ("", "y = k*x + n", ["y column 2 of run.csv", "n from the request"]),
    ],
)
def test_a_report_says_what_each_name_stood_for(header, model, lines):
    table = Upload("run.csv", f"{header}1,2\n2,4.1\n3,5.9\n".encode())
    result = solve({"model": model, "data": {"n": 0}}, files=[table])
    assert result.files[0].columns == {model[0]: 2, "x": 1}
    section = str(result).partition("\nVariables\n")[2].partition("\n\n")[0]
    assert set(lines) <= {" ".join(line.split()) for line in section.splitlines()}
    assert "from run.csv" not in section


def test_a_search_that_leaves_no_step_to_take_is_not_called_0_iterations():
    data = {"x": [0, 1, 2, 3, 4], "y": [8, 4, 2, 1, 0.5]}
    result = solve({"model": "y = a*exp(-k*x)", "data": data})
    result.iterations = 0
    assert f"Converged in a search of {result.search.evaluations:,} evaluations" in str(result)
