"""What could be misread is refused with its place and a remedy, or read with a warning."""

import numpy as np
import pytest

from tests.readers.reading import array, assert_holds, guesses, read, refusal


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    "word", ["oops", "<0.1", "1.2.3", "12%", "(4)", "1O", "0x10", "1_0", "10²"]
)
def test_a_stray_word_is_reported_with_its_line(word, separator):
    for row, column in np.ndindex(4, 2):
        rows = [[f"{n}", f"{n}.5"] for n in range(4)]
        rows[row][column] = word
        text = "# note\n" + "".join(separator.join(cells) + "\n" for cells in [["t", "v"], *rows])
        error = refusal(text, use="tv"[column])
        assert f"{word!r} in line {row + 3} of data.csv" in error.detail
        assert (error.code, error.field) == ("unusable_variable", "model")


@pytest.mark.parametrize(
    ("text", "use", "said"),
    [
        ("g,v\nwet,oops\nwet,2\ndry,3\n", "v", "'oops' in line 2"),
        ("g,v\nwet,<0.1\ndry,2\ndry,3\n", "v", "'<0.1' in line 2"),
        ("v\n1\n2\noops\n", "v", "'oops' in line 4"),
        ("v\n<0.1\n2\n3\n", "v", "'<0.1' in line 2"),
        ("about 1,2\n2,3\n4,5\n", "x", "'about 1' in line 1"),
        ("1,oops\n2,3\n4,5\n", "y", "'oops' in line 1"),
        ("1,oops\n2,3\n4,5\n", "data", "'oops' in column 2 of line 1"),
        ("t,v\n1,2\nsensor reset\n3,4\n", "t", "'sensor reset' in line 3"),
        ("t,v\n1,2\nerr,err\n3,4\n5,6\n", "v", "'err' in line 3"),
        ("t,v\n1,2\n3,4\na,b\n5,6\n7,8\n9,0\n", "t", "'a' in line 4"),
        ('t,v,g\n1,2,"a\nb"\n\n3,oops,c\n4,5,d\n', "v", "'oops' in line 5"),
        ("t;v\n1;2,5\n2;3.5\n3;4,5\n", "v", "',' as their decimal mark"),
        ("t,v\nMonday,1\nTuesday,2\n", "t", "dates as 2024-01-31"),
        ("t\tv\n1\t1,234\n2\t2,345\n", "v", "decimals or thousands"),
        ("t,v\n1,2,5\n2,3,25\n", "t", "semicolons or tabs"),
        ("x, y\n1,2,5\n2,3,25\n", "y", "semicolons or tabs"),
        ("t,v\n1.5,1,234.5\n2.5,2,345.5\n", "t", "semicolons or tabs"),
        ("t,v\n1,999\n2,1,000\n3,998\n", "t", "3 cells in line 3"),
        ("t,v,g\n1,2,a\n2,2,5,a\n3,4,b\n", "t", "4 cells in line 3"),
        ("t,v,g\n1,2,\n2,2,5,\n3,4,\n", "t", "4 cells in line 3"),
        ("t v w\n1 2 3\n4 6\n7 8 9\n", "t", "2 cells in line 3"),
        ("1 2 3\n4 5 6 7\n7 8 9\n", "col1", "4 cells in line 2"),
        ("1 2\n4 5 6\n7 8 9\n", "col1", "2 cells in line 1"),
        ("t\tv\n1\t0.5\t7\n4\t0.7\t8\n", "t", "may number the rows"),
        ("t,v\n1,2\n3,\x004\n", "t", "zero byte in line 3"),
        ("# y x\n1 2 3\n4 5 6\n", "x", "use col1, col2"),
        ("t,v,v\n1,2,3\n4,5,6\n", "v", "'col2' of data.csv or 'col3'"),
        ("t,v,w\n1,2,3\n4,5,6\n7,8", "t", "truncated"),
        ("t,v\n", "t", "no rows of numbers"),
        ("# only a comment\n", "t", "no rows of numbers"),
        ("t,v\n1s,2V\n3s,4V\n", "t", "without units"),
        ("t v w u\n1 2\n3 4\n", "t", "No header was found above line 2"),
        (" \n\n", "t", "empty"),
        ("t [s],v\n1,2\n", "t", "write `t [s]` with its backticks"),
        ("Y,X\n1,2\n3,4\n", "x", "Did you mean 'X'"),
    ],
)
def test_refusals_name_the_cause(text, use, said):
    assert said in refusal(text, use).detail


@pytest.mark.parametrize(
    ("text", "expected", "said"),
    [
        ('t,v\n1,"1,234"\n2,"2,345"\n', {"v": [1234, 2345]}, "read as 1234"),
        ("t;v\n0,5;1.234\n1,5;987\n", {"v": [1234, 987]}, "read as 1234"),
        ("t;v\n1;1.234\n2;987\n", {"v": [1.234, 987]}, "read as 1.234"),
        ("v\n1,5\n2,25\n", {"v": [1.5, 2.25]}, "one column"),
        ("1,05\n2,25\n", {"col1": [1.05, 2.25]}, "one column"),
        ("1,2255e+00\n-4,5000e-01\n", {"col1": [1.2255, -0.45]}, "one column"),
        ("18,6\n32,4\n15,6\n", {"col1": [18, 32, 15]}, "two columns of whole numbers"),
        ("v\n1\n\n3\n", {"v": [1, 3]}, "empty line above line 4"),
        ("t,v\n1,2\nt,v\n3,4\n", {"t": [1, 3]}, "2 (from line 4) were joined"),
        ("g,v\na,1\nb,2\nTotal,3\n", {"v": [1, 2]}, "line 4, below the table"),
        ("t,v\n1,2\n3,4\n\nGain,7\n", {"v": [2, 4]}, "line 5, below the table"),
        ("t,v\n1,2\n3\n5,6\n", {"v": [2, np.nan, 6]}, "too few cells in 1 line"),
        ("g,v\na,1\n#b,2\nc,3\n", {"v": [1, 3]}, "line 3 that looks like data"),
        ("t,1,2\n0.5,3,4\n1.5,5,6\n", {"t": [0.5, 1.5], "2": [4, 6]}, "taken for the header"),
        ("3\n1 2\n3 4\n5 6\n", {"y": [2, 4, 6]}, "numbers in line 1"),
        ("t0,dt\n0,0.5\n\nt,v\n1,2\n3,4\n", {"v": [2, 4]}, "numbers in line 2"),
        ("t,v\n0.5,2.5,7\n1.5,3.5,8\n", {"v": [2.5, 3.5]}, "given to the first columns"),
        ("t v\n1 0.5 7\n2 0.7 8\n", {"t": [0.5, 0.7], "v": [7, 8]}, "as R does"),
        ("Silver decay\n1 0.5 7\n2 0.7 8\n", {"x": [1, 2], "y": [0.5, 0.7]}, "If it is a title"),
        ("y,x\nfurlong,widget\n1,2\n3,4\n", {"y": [1, 3]}, "taken from line 1"),
        ("0,1\n.5,.5\n.2,.1\n.3,.4\n", {"x": [0, 0.5, 0.2, 0.3]}, "If it is a header"),
    ],
)
def test_guesses_are_announced(text, expected, said):
    variables = read(text)
    assert_holds(variables, **expected)
    assert said in guesses(variables)


@pytest.mark.parametrize(
    ("text", "v"),
    [
        ("t;v\n1;1,234\n2;2,345\n", [1.234, 2.345]),
        ("t;v\n1;1.234\n2;2.345\n", [1.234, 2.345]),
        ("t\tv\n0,5\t1,234\n1,5\t2,345\n", [1.234, 2.345]),
        ("t\tv\n0.5\t1,234\n1.5\t2,345\n", [1234, 2345]),
        ("t\tv\n1\t0,234\n2\t2,345\n", [0.234, 2.345]),
        ("t\tv\n1\t1,234\n2\t2,345,678\n", [1234, 2345678]),
        ("t,v\n1,234\n2,345\n", [234, 345]),
        ("# g v\nwet 2,873\ndry 0,255\n", [2.873, 0.255]),
        ("v;g\n;wet\n1,5;ctl\n2,5;dry\n", [np.nan, 1.5, 2.5]),
        ("g,v\nRun 2,873\nRun 0,255\n", [873, 255]),
    ],
)
def test_three_digits_after_a_mark_are_settled_by_evidence(text, v):
    variables = read(text)
    assert_holds(variables, v=v)
    assert guesses(variables) == ""


def test_a_word_matters_only_in_the_columns_and_rows_that_are_used():
    variables = read("t,v\n1,2\n2,oops\n3,4\n")
    assert_holds(variables, t=[1, 2, 3])
    found = variables.numeric("v", "model", np.array([True, False, True]))
    np.testing.assert_array_equal(found, [2, np.nan, 4])


@pytest.mark.parametrize("other", ["WET", "wet.", "ｗｅｔ"])
def test_labels_that_look_alike_are_announced(other):
    variables = read(f"g,v\nwet,1\ndry,2\n{other},3\n")
    assert_holds(variables, g=["wet", "dry", other])
    (warning,) = variables.warnings
    assert warning.code == "similar_labels" and f"'wet' and '{other}'" in warning.detail


def test_units_never_become_names():
    variables = read("t,I\ns,A\n1,2\n3,4\n")
    assert "A" not in variables and "s" not in variables


@pytest.mark.parametrize("above", ["Spring,7\n", "Operator,Ann\n\n"])
def test_names_that_are_also_units(above):
    assert_holds(read(f"{above}m,F\n1,2\n3,4\n"), m=[1, 3], F=[2, 4])


def test_a_title_with_a_comma_does_not_make_commas_the_separator():
    assert_holds(read("At 25 C, pH 7\n\nctl\t1,058\nwet\t0,541\n"), col2=[1.058, 0.541])


def test_real_names_come_before_positions():
    variables = read("y,t\n1,2\n3,4\n")
    assert_holds(variables, y=[1, 3], col1=[1, 3])
    assert "x" not in variables
    assert "x" not in read("1,2,3,4\n5,6,7,8\n")


@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (4, 1), (3, 300), (2, 30_000), (300, 30)])
@pytest.mark.parametrize("separator", [",", " "])
def test_a_table_without_a_header_is_also_one_array(shape, separator):
    matrix = np.random.default_rng(0).normal(size=shape)
    text = "\n".join(separator.join(map(repr, row)) for row in matrix.tolist())
    for variables, name in ((read(text, "A.txt"), "A"), (read(text, name="B"), "B")):
        np.testing.assert_array_equal(array(variables, name).reshape(shape), matrix)
