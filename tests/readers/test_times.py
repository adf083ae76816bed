"""Dates, times and percentages as numbers, and still as labels."""

from datetime import date, datetime, time, timedelta

import numpy as np
import pytest

from lsq_core import solve
from tests.readers.reading import array, assert_holds, guesses, read, refusal, workbook

DAY = 86_400
# Out of order, across a leap day, and with a day that cannot be a month.
MOMENTS = [datetime(2024, 2, 28, 13, 5, 9), datetime(2024, 1, 2, 0, 30), datetime(2024, 3, 1, 12)]


def column(*cells, separator=","):
    rows = (f"{cell}{separator}{number}.5" for number, cell in enumerate(cells))
    return f"t{separator}v\n" + "\n".join(rows) + "\n"


def since_first(moments):
    return [(moment - min(moments)).total_seconds() for moment in moments]


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y/%m/%d %H:%M:%S",
        "%d/%m/%Y %H:%M:%S",
        "%d.%m.%y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H:%M:%S",
        "%d %B %Y %H:%M:%S",
        "%b %d %Y %H:%M:%S",
        "%a %b %d %H:%M:%S %Y",
        "%Y%m%dT%H%M%S",
        "%Y年%m月%d日 %H:%M:%S",
    ],
)
def test_dates_are_seconds_since_the_earliest(form, separator):
    cells = [moment.strftime(form) for moment in MOMENTS]
    variables = read(
        column(*cells, separator=separator), date_order="dmy" if "%y" in form else None
    )
    assert_holds(variables, t=since_first(MOMENTS), v=[0.5, 1.5, 2.5])
    assert_holds(variables, t=cells)
    assert variables.origins == {"t": "2024-01-02T00:30:00"}
    assert guesses(variables) == ""


@pytest.mark.parametrize(
    ("cells", "seconds", "origin"),
    [
        (["2024-01", "2024-03", "NA"], [0, 60 * DAY, np.nan], "2024-01-01T00:00:00"),
        (["13/01/24", "14/01/24", ""], [0, DAY, np.nan], "2024-01-13T00:00:00"),
        (["1850-01-01", "1850-01-01 06:00"], [0, DAY / 4], "1850-01-01T00:00:00"),
        (
            ["2024-03-31T01:30+01:00", "2024-03-31T03:30+0200", "2024-03-31T02:00Z"],
            [0, 3600, 5400],
            "2024-03-31T01:30:00+01:00",
        ),
        (
            ["2024-01-01 00:00:00.000000002", "2024-01-01 00:00:00.000000001"],
            [1e-9, 0],
            "2024-01-01T00:00:00",
        ),
        (["0:07:15", "27:00:00.5", "-0:01:00"], [435, 97_200.5, -60], None),
        (["12:30 AM", "12:30 PM", "1:00:05 pm"], [1800, 45_000, 46_805], None),
        (["0 days 00:07:15", "-1 days +23:59:00", "1.00:00:01"], [435, -60, DAY + 1], None),
        (["7:15.5", "61:00.0"], [435.5, 3660], None),
    ],
)
def test_other_forms(cells, seconds, origin):
    variables = read(column(*cells))
    assert_holds(variables, t=seconds)
    assert variables.origins.get("t") == origin
    assert guesses(variables) == ""


@pytest.mark.parametrize(
    ("cells", "code", "said"),
    [
        (["01/02/2024", "01/03/2024"], "ambiguous_file", "Set 'date_order'"),
        (["13/02/2024", "02/14/2024"], "ambiguous_file", "other dates there have the month first"),
        (["24/01/15", "24/01/16"], "ambiguous_file", "four digits"),
        (["13/01/65", "13/01/75"], "ambiguous_file", "four digits"),
        (["2024-01-01 10:00Z", "2024-01-01 11:00"], "ambiguous_file", "time zone"),
        (["2024-03-31 01:00 CET", "2024-03-31 03:00 CEST"], "ambiguous_file", "time zone"),
        (["59:30", "1:00:30"], "ambiguous_file", "h:mm:ss"),
        (["2023-02-27", "2023-02-28", "2023-02-29"], "unusable_variable", "where a date belongs"),
        (["2024-01-01", "2024-01-02", "45294"], "unusable_variable", "'45294' in line 4"),
        (["0:00:10", "0:00:20", "0:61:00"], "unusable_variable", "where a time belongs"),
        (["58%", "61%", "60"], "unusable_variable", "all its numbers with %"),
    ],
)
def test_what_is_unclear_is_refused_as_a_number_but_serves_as_a_label(cells, code, said):
    error = refusal(column(*cells), "t")
    assert error.code == code and said in error.detail
    variables = read(column(*cells))
    assert_holds(variables, t=cells)
    assert variables.warnings == []


@pytest.mark.parametrize(("order", "days"), [("dmy", 29), ("mdy", 1)])
def test_date_order_settles_an_open_column(order, days):
    variables = read(column("01/02/2024", "01/03/2024"), date_order=order)
    assert_holds(variables, t=[0, days * DAY])
    assert guesses(variables) == ""


@pytest.mark.parametrize(
    ("cells", "fields", "numbers", "said"),
    [
        (["12/01/2024", "13/01/2024"], {"date_order": "mdy"}, [0, DAY], "despite 'date_order'"),
        (["07:15", "08:00"], {}, [26_100, 28_800], "hours and minutes"),
        (["23:59:00", "00:01:00"], {}, [86_340, 60], "pass midnight"),
        (["58%", "0", "-12.5 %", "NA"], {}, [0.58, 0, -0.125, np.nan], "read as 0.58"),
    ],
)
def test_guesses_are_announced(cells, fields, numbers, said):
    variables = read(column(*cells), **fields)
    assert_holds(variables, t=numbers)
    assert said in guesses(variables)


@pytest.mark.parametrize(
    "text",
    [
        "day,share,g\n2024-01-01,12.5%,a\n2024-01-02,50%,b\n2024-01-03,75%,c\n",
        "Gain;2\n\nday;share\n2024-01-01;12,5%\n2024-01-02;50,0%\n2024-01-03;75,0%\n",
        "day\tshare\tg\n2024-01-01\t12.5 %\ta\n2024-01-02\t50 %\tb\n2024-01-03\t75 %\tc\n",
        "day share\n2024-01-01 12.5 %\n2024-01-02 50 %\n2024-01-03 75 %\n",
    ],
)
def test_a_table_needs_no_plain_number(text):
    assert_holds(read(text), day=[0, DAY, 2 * DAY], share=[0.125, 0.5, 0.75])


def test_percentages_and_dates_may_head_columns():
    variables = read("t,10%,2024-01-01\n0,1,2\n1,3,4\n")
    assert_holds(variables, **{"10%": [1, 3], "2024-01-01": [2, 4]})
    assert guesses(variables) == ""


def test_a_date_and_a_time_between_blanks_follow_the_header():
    rows = "2024-01-01 10:00:00 1\n2024-01-02 11:00:00 2\n"
    assert_holds(read(f"t v\n{rows}"), t=[0, DAY + 3600], v=[1, 2])
    assert_holds(read(f"day clock v\n{rows}"), day=[0, DAY], clock=[36_000, 39_600], v=[1, 2])
    assert_holds(read(rows), col3=[1, 2])


def test_two_origins_are_announced():
    variables = read("a,b,v\n2024-01-01,2024-01-05,1\n2024-01-02,2024-01-09,2\n")
    assert_holds(variables, a=[0, DAY], b=[0, 4 * DAY])
    assert "not the time between them" in guesses(variables)


@pytest.mark.parametrize(
    ("cells", "is_doubtful"),
    [([45292, 45293.5], True), ([1.7e12, 1.8e12], True), ([0, 45293], False)],
)
def test_serial_dates_are_not_taken_for_seconds_in_silence(cells, is_doubtful):
    variables = read(column(*cells), model="v = a*hours(t)")
    assert ("taken for seconds" in guesses(variables)) == is_doubtful
    assert guesses(read(column(*cells), model="v = a*t")) == ""


def test_each_column_of_a_matrix_is_read_in_its_own_way():
    variables = read("2024-01-01,0:01:00,1\n2024-01-02,0:02:00,2\n", name="A")
    assert_holds(variables, A=[[0, 60, 1], [DAY, 120, 2]])


def test_a_large_log():
    times = np.datetime64("2024-01-01T00:00:00") + np.arange(3000) * 61
    np.testing.assert_array_equal(array(read(column(*times)), "t"), np.arange(3000) * 61)


def test_a_workbook_has_the_same_meanings():
    rows = [
        ["t", "day", "clock", "run", "late", "share", "v"],
        [MOMENTS[0], date(2024, 1, 1), time(0, 7, 15), timedelta(hours=1), 0.5, 0.58, 1],
        [MOMENTS[1], date(2024, 1, 3), time(13), timedelta(hours=49), 1.25, 0.6, 2],
    ]

    def show(book):
        for cell in book["Data"]["E"]:
            cell.number_format = "h:mm:ss"
        for cell, other in zip(book["Data"]["F"], book["Data"]["G"], strict=True):
            cell.number_format, other.number_format = "0.0%", '0"%"'

    variables = read(workbook(show, Data=rows))
    assert_holds(variables, t=since_first(MOMENTS[:2]), clock=[435, 46_800], v=[1, 2])
    assert_holds(variables, run=[3600, 49 * 3600], late=[DAY / 2, 1.25 * DAY])
    assert_holds(variables, day=["2024-01-01", "2024-01-03"])
    assert guesses(variables) == ""
    assert_holds(variables, share=[0.58, 0.6])
    assert "row 2, column 6 a percentage" in guesses(variables)


@pytest.mark.parametrize(("unit", "slope"), [("minutes", 1 / 1440), ("hours", 1 / 24), ("days", 1)])
def test_a_formula_changes_the_unit_and_the_result_states_the_origin(unit, slope):
    text = column("2024-01-01", "2024-01-02", "2024-01-03").encode()
    result = solve({"model": f"v = a*{unit}(t) + {unit}"}, files={"log.csv": text})
    assert result.params["a"].value == pytest.approx(slope)
    assert result.params[unit].value == pytest.approx(0.5)
    assert result.origins == {"t": "2024-01-01T00:00:00"}
    assert "t is in seconds since 2024-01-01T00:00:00." in str(result)
