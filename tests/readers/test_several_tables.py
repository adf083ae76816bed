"""A file or a sheet that holds several tables."""

import numpy as np
import pytest

from lsq_core import solve
from tests.readers.reading import assert_holds, guesses, read, refusal, workbook

FIRST, SECOND = "0,1.5\n1,2.5\n2,3.5\n", "0,7.5\n1,8.5\n"
MODEL = "v = a*t + b"


@pytest.mark.parametrize(
    "between",
    [
        "\n",
        "\n\n",
        "# second run\n",
        "\n\n# second run\n# at 30 C\n",
        "\nRun 2\n",
        ">>>End<<<\n>>>Begin<<<\n",
        "t,v\n",
        "\nSample,dark\nGain,2\n\nt,v\ns,mV\n",
    ],
)
@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_tables_with_the_names_are_joined_aloud_unless_one_is_picked(between, separator):
    text = f"t,v\n{FIRST}{between}{SECOND}".replace(",", separator)
    joined = read(text, model=MODEL)
    assert_holds(joined, t=[0, 1, 2, 0, 1], v=[1.5, 2.5, 3.5, 7.5, 8.5])
    assert "has 2 tables, of which 1 (from line 2) and 2" in guesses(joined)
    for number, v in ((1, [1.5, 2.5, 3.5]), (2, [7.5, 8.5])):
        alone = read(text, model=MODEL, table=number)
        assert_holds(alone, v=v)
        assert guesses(alone) == ""
        assert [each.used for each in alone.files[0].tables] == [number == 1, number == 2]


@pytest.mark.parametrize("between", ["\n", "# the lamp was changed\n", "# 2.5,9\n# 2.7,9\n"])
def test_a_series_that_goes_on_is_one_table(between):
    variables = read(f"t,v\n{FIRST}{between}3,4.5\n4,5.5\n", model=MODEL)
    assert_holds(variables, t=[0, 1, 2, 3, 4])
    assert guesses(variables) == "" and variables.files[0].tables == []


OTHERS = {
    "as wide": "p,q\n1,2\n3,4\n5,6\n7,8\n",
    "wider": "Results\np,q,r\n" + "".join(f"{n},2,3\n" for n in range(5000)),
    "shares a name": "t,w\n1,2\n3,4\n",
    "ragged": "p,q\n1,2\n3,4\n5,6,7\n8,9\n",
}


@pytest.mark.parametrize("other", OTHERS)
@pytest.mark.parametrize("is_first", [True, False])
def test_the_table_with_the_names_is_read(other, is_first):
    tables = [f"t,v\n{FIRST}", OTHERS[other]]
    variables = read("\n".join(tables if is_first else tables[::-1]), model=MODEL)
    assert_holds(variables, t=[0, 1, 2], v=[1.5, 2.5, 3.5])
    assert guesses(variables) == ""


def test_columns_are_joined_by_name_and_dates_share_an_origin():
    text = "t,v,n\n02/01/2024,1,0\n03/01/2024,2,0\n\nv,t\n3,13/01/2024\n4,01/01/2024\n"
    variables = read(text, model=MODEL)
    assert_holds(variables, t=86_400 * np.array([1, 2, 12, 0]), v=[1, 2, 3, 4])
    assert_holds(variables, n=[0, 0, np.nan, np.nan])


def test_a_header_in_another_spelling_is_not_left_out_in_silence():
    variables = read(f"t,v\n{FIRST}\nT (s),V\n{SECOND}", model=MODEL)
    assert_holds(variables, t=[0, 1, 2])
    assert "otherwise in table 2" in guesses(variables)


def test_tables_of_labels():
    text = "g,v\nwet,1\ndry,2\n\nsite,w\nnorth,3\nsouth,4\neast,5\n"
    assert_holds(read(text, model="v = a*(g > 0)"), v=[1, 2])
    assert_holds(read(text, model="w = a*(site > 0)"), w=[3, 4, 5])


def test_names_from_two_tables_never_become_parameters_in_silence():
    text = f"t,v\n{FIRST}\nt,w\n{SECOND}"
    assert "'w' only outside the table" in guesses(read(text, model="v = a*t + w"))
    error = refusal(text, model="v - w = a*t")
    assert error.code == "ambiguous_file" and "Set 'table'" in error.detail
    assert guesses(read(text, model="v = a*t + w", params={"w": 1})) == ""


@pytest.mark.parametrize(
    ("text", "table", "code", "said"),
    [
        (f"t,v\n{FIRST}\nt,v\n{SECOND}", 3, "invalid_request", "1 (from line 2) and 2"),
        (f"t,v\n{FIRST}", 2, "invalid_request", "only one was found"),
        (f"t,v\n{FIRST}", 0, "invalid_request", "greater than or equal to 1"),
        (
            "%%MatrixMarket matrix array real general\n1 1\n2\n",
            1,
            "unsupported_combination",
            "none",
        ),
    ],
)
def test_a_table_that_is_not_there(text, table, code, said):
    error = refusal(text, table=table)
    assert (error.code, error.field) == (code, "table") and said in error.detail


def test_a_faulty_row_starts_no_table():
    assert "'err' in line 6" in refusal(f"t,v\n{FIRST}\nerr,err\n{SECOND}", "v", model=MODEL).detail
    assert "line 6" in guesses(read("v\n1\n2\n\noops\n3\n4\n", model="v = a"))


def test_tables_in_a_sheet_above_and_beside_one_another():
    left, right = [["t", "v"], [0, 1], [1, 2], [2, 3]], [["t", "v"], [0, 7], [1, 8], [None, None]]
    beside = [[*one, None, *other] for one, other in zip(left, right, strict=True)]
    for rows in ([*left, [], *right], [["Wet", None, None, "Dry"], *beside]):
        content = workbook(Data=rows)
        assert_holds(read(content, model=MODEL), v=[1, 2, 3, 7, 8])
        assert_holds(read(content, model=MODEL, table=2), t=[0, 1], v=[7, 8])


def test_the_sheet_with_the_names_is_read():
    table = [["t", "v"], [0, 1], [1, 2]]
    setup = [["t", "a"], [5, 6], [7, 8]]
    variables = read(workbook(Setup=setup, Data=table), model=MODEL)
    assert (variables.files[0].sheet, guesses(variables)) == ("Data", "")
    assert "in 'Again' too" in guesses(read(workbook(Data=table, Again=table), model=MODEL))


def test_a_table_under_a_parts_name_offers_its_columns():
    files = {"run.csv": b"t,v\n0,1\n1,7\n2,5\n", "irf": b"p,q\n1,2\n3,4\n\nt,Data\n0,0\n1,3\n2,2\n"}
    result = solve({"model": "v = a*irf.Data + b"}, files=files)
    assert result.params["a"].value == pytest.approx(2)
    assert set(result.variables) == {"v", "irf.Data"}
    assert_holds(read(FIRST, name="irf"), **{"irf.col2": [1.5, 2.5, 3.5], "irf.x": [0, 1, 2]})
