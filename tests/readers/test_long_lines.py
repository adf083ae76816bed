"""Reading takes one pass. At these sizes a pattern that went back over its text would not end."""

import io
import zipfile

import pytest

from tests.readers.reading import array, read, refusal, workbook

ROWS = "".join(f"{row},{2 * row}\n" for row in range(5))
LONG = 500_000


@pytest.mark.parametrize("run", [" ", "\t", "1", '"', '"a ', "a (", "[", "1 %", "-"])
@pytest.mark.parametrize("above", ["{}x\nx,y\n", "# {}x\nx,y\n", "a,{}x\nx,y\n"])
def test_a_long_run_above_a_table(above, run):
    text = above.format(run * (LONG // 5 // len(run))) + ROWS
    assert array(read(text), "y").tolist() == [0, 2, 4, 6, 8]


def test_blanks_where_a_value_may_be():
    text = "x,y\n1," + " " * LONG + "x\n" + ROWS
    assert "where a number belongs" in refusal(text, "y").detail


def test_a_place_repeated_in_one_tag_of_a_workbook():
    with zipfile.ZipFile(file := io.BytesIO(workbook(data=[["y"], [1], [2]])), "a") as archive:
        archive.writestr("xl/other.xml", "<c" + ' r="A1"' * LONG + "/>")
    assert array(read(file.getvalue(), "data.xlsx"), "y").tolist() == [1, 2]
