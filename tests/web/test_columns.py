"""What the page shows is what is fitted, and no work is lost on the way."""

import io

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect
from scipy.io import savemat

from tests.solutions import EXAMPLES

TRIAL = "Time,Control,Treated\n" + "".join(
    f"{t},{5 * np.exp(-t / 2) + 1:.5f},{5 * np.exp(-t / 7) + 1:.5f}\n" for t in range(12)
)


def file_of(name, content):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


def test_x_and_y_are_the_columns_of_the_menus(bench, tmp_path):
    bench.paste(TRIAL)
    bench.y.select_option("Treated")
    bench.formula.press_sequentially("y = a*exp(-x/tau) + c")
    bench.paste(TRIAL + "12,1.01239,1.90046\n")
    expect(bench.y).to_have_value("Treated")
    assert bench.drawn("#scatter", "data?.[0].y.length == 13")
    assert bench.drawn("#scatter", "data[0].y")[-1] == 1.90046
    bench.solve()
    assert bench.value("tau") == pytest.approx(7, abs=1e-3)
    assert bench.result_of_curl(tmp_path)["params"]["tau"]["value"] == pytest.approx(7, abs=1e-3)
    bench.x.select_option("Control")
    bench.formula.fill("a*x + b")
    bench.unfold("More options")
    bench.field("Rows to use").fill("x > 2")
    bench.solve()
    assert {"model": "Treated = a*Control + b", "where": "Control > 2"}.items() <= (
        bench.request().items()
    )


def test_the_menus_and_the_formula_follow_each_other(bench):
    bench.choose(EXAMPLES / "decay.csv")
    bench.formula.fill("counts = t*tan(t)/tau")
    bench.x.select_option("error")
    expect(bench.formula).to_have_value("counts = error*tan(error)/tau")
    bench.x.select_option(label="row number")
    expect(bench.formula).to_have_value("counts = row()*tan(row())/tau")
    bench.x.select_option("t")
    expect(bench.formula).to_have_value("counts = t*tan(t)/tau")
    bench.formula.fill("t = a*counts")
    expect(bench.x).to_have_value("counts")
    expect(bench.y).to_have_value("t")
    bench.formula.fill("dy/dx = -k*y; y(0) = a")
    expect(bench.page.locator("#meaning")).to_contain_text("dt/dcounts = -k*t; t(0) = a")


def test_a_sheet_and_a_table_can_be_chosen(bench, service):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for sheet, slope in ((book.active, 2), (book.create_sheet("Second"), 3)):
        for row in [("t", "v"), *((t, slope * t) for t in range(1, 5))]:
            sheet.append(row)
    book.save(content)
    fields = {"model": "v = a*t", "sheet": "2"}
    job = service.solve(files={"file": ("book.xlsx", content.getvalue())}, data=fields)
    bench.page.goto(f"{service.url}/#job={job['id']}")
    expect(bench.formula).to_have_value("v = a*t")
    bench.choose(file_of("book.xlsx", content.getvalue()))
    expect(bench.field("Sheet")).to_have_value("Second")
    bench.formula.fill("y = a*x")
    bench.field("Sheet").select_option("Sheet")
    bench.solve()
    assert bench.value("a") == pytest.approx(2)
    bench.paste("t,v\n1,2\n2,4\n3,6\n\nu,w\n1,5\n2,10\n3,15\n")
    expect(bench.y).to_have_value("v")
    bench.field("Table").select_option("2")
    bench.solve()
    assert bench.value("a") == pytest.approx(5)


@pytest.mark.parametrize("header", ["", "t,v,v\n"])
def test_a_column_without_a_name_of_its_own_can_be_picked(bench, header):
    bench.paste(header + "1,2,3\n2,4,6\n3,6,9\n")
    bench.formula.fill("y = a*x")
    for column, slope in (("col2", 2), ("col3", 3)):
        bench.y.select_option(column)
        assert bench.drawn("#scatter", f"data?.[0].y[0] == {slope}")
    bench.solve()
    assert bench.value("a") == pytest.approx(3)


def test_dates_are_the_default_x_and_their_order_is_asked_for(bench):
    bench.paste("day,mass\n01/02/2024,10\n02/02/2024,12\n04/02/2024,16\n")
    bench.formula.fill("y = a + b*days(x)")
    bench.solve()
    expect(bench.page.locator("#explanation")).to_contain_text("“Order of dates”")
    bench.field("Order of dates").select_option("dmy")
    bench.solve()
    assert bench.value("b") == pytest.approx(2)


def test_row_names_labels_and_constants_are_not_the_default_x(bench):
    workspace = io.BytesIO()
    savemat(workspace, {"n": 3, "dose": [1, 2, 3], "response": [3, 5, 7]})
    for name, content in {
        "labels.csv": b"well,dose,response\nA1,1,3\nA1,2,5\nB1,3,7\n",
        "pandas.csv": b",dose,response\n0,1,3\n1,2,5\n2,3,7\n",
        "r.txt": b'"dose" "response"\n"1" 1 3\n"2" 2 5\n"3" 3 7\n',
        "workspace.mat": workspace.getvalue(),
    }.items():
        bench.button("Clear").click()
        bench.choose(file_of(name, content))
        expect(bench.x).to_have_value("dose")
        expect(bench.y).to_have_value("response")


def test_settings_are_in_view_and_do_not_pass_to_new_data(bench):
    bench.page.get_by_role("button", name="Steepest descent").click()
    bench.expect_plot("Path")
    bench.paste("END\t$HOME\n1\t3\n2\t5\n3\t7\n4\t0\n")
    bench.formula.fill("`$HOME` = a + b*END")
    bench.unfold("Starts and bounds")
    bench.field("start of a").fill("0")
    bench.field("fixed of a").check()
    bench.unfold("More options")
    bench.field("Rows to use").fill("x < 4")
    expect(bench.in_force.get_by_role("button")).to_have_text(
        ["a fixed at 0", "Rows to use: x < 4"]
    )
    bench.solve()
    assert bench.value("b") == pytest.approx(34 / 14, abs=0.01)
    bench.choose(EXAMPLES / "decay.csv")
    expect(bench.in_force).to_be_empty()
    bench.solve()
    request = bench.request()
    assert request.keys() == {"dataset", "label", "model"}
    assert request["model"] == "counts = a + b*t"
    bench.button("Undo").click()
    expect(bench.in_force).to_contain_text("a fixed at 0")
    bench.button("Clear").click()
    for control in (bench.formula, bench.pasted, bench.field("Rows to use")):
        expect(control).to_have_value("")


def test_a_reload_a_space_and_an_arrow_key_lose_nothing(bench):
    typed = "y = a*exp(-x/"
    bench.choose(EXAMPLES / "decay.csv")
    bench.y.select_option("error")
    bench.formula.fill(typed)
    bench.pasted.press("q")
    expect(bench.page.locator("#found .error")).to_be_visible()
    bench.pasted.press("Backspace")
    bench.pasted.press("Space")
    bench.expect_read("decay.csv")
    for key in ("ArrowDown", "ArrowDown"):
        bench.field("Model").press(key)
    expect(bench.formula).to_have_value("error = gaussian(t) + baseline")
    bench.field("Model").press("Home")
    expect(bench.formula).to_have_value(typed)
    bench.page.reload()
    expect(bench.formula).to_have_value(typed)
    bench.formula.fill("y = a*x")
    bench.solve()
    assert bench.request()["model"] == "error = a*t"
    assert bench.request()["label"] == "decay.csv"
