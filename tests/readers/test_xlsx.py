"""Workbooks get the same tolerance as text."""

from datetime import date

import numpy as np
import pytest

from tests.readers.reading import assert_holds, guesses, read, refusal, workbook

T, V = [0.123456789012345, 1.234, 2, 1e-7], [-12.25, 1234, 3.125, 1e22]
BODY = [list(pair) for pair in zip(T, V, strict=True)]
TABLE = [["t", "v"], *BODY]
FORMS = {
    "clean": TABLE,
    "title": [["Decay of sample 7"], [], *TABLE],
    "settings": [["Operator", "Ann"], ["Date", date(2024, 1, 1)], ["Gain", 2], [], *TABLE],
    "units": [TABLE[0], ["s", "mV"], *BODY],
    "padded names": [[" t ", "v\n"], *BODY],
    "margins": [[], [], *([None, None, *row] for row in TABLE)],
    "title in the margin": [["Decay"], *([None, *row] for row in TABLE)],
    "empty rows": [*TABLE[:2], [], [" "], *TABLE[2:]],
    "numbers as text": [TABLE[0], *([repr(cell) for cell in row] for row in BODY)],
    "decimal commas": [TABLE[0], *([repr(cell).replace(".", ",") for cell in row] for row in BODY)],
    "comments": [["# first run"], *TABLE[:3], ["# 7", 8], *TABLE[3:]],
    "header as comment": [["# t", "v"], *BODY],
    "note beside": [*TABLE[:2], [*TABLE[2], None, "slope", 2.5], *TABLE[3:]],
    "footer": [*TABLE, [], ["Measured on a Monday"]],
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_answer(form):
    variables = read(workbook(Data=FORMS[form]))
    assert_holds(variables, t=T, v=V, col1=T, col2=V)
    assert guesses(variables) == ""
    assert (variables.files[0].format, variables.files[0].rows) == ("xlsx", 4)


def test_gaps_errors_and_merged_labels():
    rows = [["g", "v"], ["wet", 1], [None, "NA"], ["dry", None], ["dry", "#N/A"], ["x", 2]]
    variables = read(workbook(lambda book: book["Data"].merge_cells("A2:A3"), Data=rows))
    assert_holds(variables, g=["wet", "wet", "dry", "dry", "x"], v=[1, np.nan, np.nan, np.nan, 2])


@pytest.mark.parametrize("cell", ["oops", True, date(2024, 1, 1)])
def test_a_stray_cell_is_reported_with_its_row(cell):
    content = workbook(Data=[[], *TABLE[:2], [1, cell], *TABLE[2:]])
    assert "in row 4 of run.xlsx" in refusal(content, "v", filename="run.xlsx").detail


def test_a_doubtful_number_typed_as_text_is_announced():
    variables = read(workbook(Data=[*TABLE, [5, "1,234"]]))
    assert_holds(variables, v=[*V, 1234])
    assert "read as 1234" in guesses(variables)


def test_the_sheet_is_the_first_with_data_unless_one_is_picked():
    def hide(book):
        book["Hidden"].sheet_state = "hidden"

    cover = [["Report"], ["Version", 2], ["Plates", 3]]
    other = [["w"], [1], [2]]
    content = workbook(hide, Empty=[], Cover=cover, Hidden=other, Data=TABLE, **{"2024": other})
    for wanted, found in [(None, "Data"), (2024, "2024"), ("hidden", "Hidden"), (4, "2024")]:
        assert read(content, sheet=wanted).files[0].sheet == found
    error = refusal(content, sheet="Dta")
    assert error.field == "sheet" and "Did you mean 'Data'" in error.detail
    assert "no numbers in 'Empty'" in refusal(content, sheet="Empty").detail
    assert refusal("t\n1\n", sheet="Data").code == "unsupported_combination"


def test_a_formula_without_a_value_is_announced_only_if_its_column_is_used():
    variables = read(workbook(Data=[["t", "v"], [1, 2], [2, "=A3*2"], [3, 6]]))
    assert_holds(variables, t=[1, 2, 3])
    assert guesses(variables) == ""
    assert_holds(variables, v=[2, np.nan, 6])
    assert "row 3, column 2 a formula that seems never" in guesses(variables)
