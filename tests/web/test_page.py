"""The page from data to a result, and on to a file, a command or a link."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.harness import Cluster
from tests.solutions import EXAMPLES, MESSY_CSV
from tests.web.workbench import CONVERGED

DECAY = "y = a*exp(-x/tau) + c"


def test_a_messy_file_becomes_a_plotted_fit_a_download_and_a_command(bench, tmp_path):
    page, file = bench.page, tmp_path / "Ann's run; 7,b.csv"
    file.write_text(MESSY_CSV)
    bench.choose(file)
    expect(page.locator("#found")).to_contain_text("decimal commas")
    expect(bench.table("Data").locator("mark")).to_have_count(1)
    bench.field("Model").select_option("exp_decay")
    bench.solve()
    bench.expect_plot("Fit")
    expect(page.locator("#result .warnings")).to_contain_text("rows dropped")
    tau = bench.value("tau")
    assert tau == pytest.approx(3, abs=0.02)
    with page.expect_download() as download:
        page.get_by_role("button", name="Points .csv").click()
    assert download.value.path().read_text().startswith("row,Time (s),observed")
    assert bench.result_of_curl(tmp_path)["params"]["tau"]["value"] == pytest.approx(tau, abs=1e-3)
    for title in ("Convergence", "Unknowns", "Path", "Figure"):
        bench.button(title).click()
        bench.expect_plot(title)
    page.reload()
    assert bench.value("tau") == tau


def test_a_dragged_range_is_fitted_and_a_link_carries_the_form(bench):
    bench.choose(EXAMPLES / "decay.csv")
    bench.formula.fill(DECAY)
    bench.drag("#scatter", 0.2, 0.7)
    expect(bench.in_force).to_contain_text("≤ t ≤")
    low, high = (float(bench.field(end).input_value()) for end in ("x from", "x to"))
    bench.open_afresh(bench.copied("#link-button"))
    expect(bench.field("x from")).to_have_value(f"{low:g}")
    bench.solve()
    t = np.loadtxt(EXAMPLES / "decay.csv", delimiter=",", skiprows=1)[:, 0]
    inside = t[(low <= t) & (t <= high)]
    assert 5 < len(inside) < 0.7 * len(t)
    assert bench.drawn("#plot .chart", "data?.find(each => each.name == 'data').x") == list(inside)


def test_the_library_is_ranked_and_a_candidate_can_be_taken_up(bench):
    bench.choose(EXAMPLES / "decay.csv")
    bench.field("Model").select_option(label="Rank all the models that suit")
    bench.field("Error bars").fill("error")
    bench.solve()
    bench.expect_plot("Fit")
    bench.table("Ranking").get_by_role("button", name="exp_decay(t) + baseline").first.click()
    expect(bench.formula).to_have_value(re.compile(r"^counts = exp_decay\(t\)"))


def test_of_many_points_the_outlier_is_drawn_and_a_zoom_brings_the_rest(bench):
    x = np.arange(50_000.0)
    y = 2 * x + np.random.default_rng(0).normal(size=len(x))
    y[31_234] += 50
    text = "x,y\n" + "\n".join(f"{a:g},{b:.3f}" for a, b in zip(x, y, strict=True))
    bench.choose({"name": "long.csv", "mimeType": "text/csv", "buffer": text.encode()})
    bench.formula.fill("a*x")
    bench.solve()
    points = "data?.find(each => each.name == 'data').x"
    bench.expect_plot("Fit")
    drawn = bench.drawn("#plot .chart", points)
    assert len(drawn) < 1600
    assert 31_234 in drawn
    bench.drag("#plot", 0.5, 0.52)
    expect(bench.page.locator("#plot + small")).to_be_empty()
    assert set(np.diff(bench.drawn("#plot .chart", points))) == {1}


def test_methods_stand_side_by_side_with_a_tolerance(bench):
    page = bench.page
    bench.choose(EXAMPLES / "problem.mat")
    expect(page.get_by_label("Ax ≈ b")).to_be_checked()
    bench.field("Method").select_option("lsqr")
    page.get_by_role("checkbox", name="steepest_descent").check()
    bench.field("Tolerance ftol").fill("1e-8")
    bench.solve()
    bench.expect_plot("Convergence")
    assert bench.request()["options"] == {"ftol": 1e-8}
    steps = bench.drawn("#plot .chart", "data.map(each => [each.name, each.x.at(-1)])")
    assert [name for name, _ in steps] == ["lsqr", "steepest_descent"]
    assert 10 * steps[0][1] < steps[1][1]
    expect(bench.table("Methods").locator("tbody tr")).to_have_count(2)
    expect(bench.button("Unknowns")).to_have_count(0)
    bench.field("Record every unknown at each step").check()
    bench.solve()
    bench.button("Unknowns").click()
    bench.expect_plot("Unknowns")


def test_a_plate_is_read_whole_sorted_and_with_its_doubtful_wells_marked(bench):
    noise = np.random.default_rng(1).normal(0, 0.01, (96, 6))
    rows = [f"w{n},{x},{(96 - n) * x + noise[n, x]:.4f}" for n in range(95) for x in range(6)]
    text = "\n".join(["well,dose,signal", *rows, "w95,1,1"])
    bench.choose({"name": "plate.csv", "mimeType": "text/csv", "buffer": text.encode()})
    bench.formula.fill("y = a*x + b")
    bench.field("One curve for each").select_option("well")
    bench.solve()
    table = bench.table("Curves")
    expect(table.locator("tbody tr")).to_have_count(96)
    expect(table.locator(".doubtful", has_text="w95")).to_have_count(1)
    expect(table.locator("tbody tr").first).to_contain_text(re.compile(r"9\d\.\d+ to 9\d\.\d+"))
    expect(table).not_to_contain_text(re.compile("undefined|null|NaN"))
    table.get_by_role("button", name="a", exact=True).click()
    expect(table.locator("tbody tr:not(:has-text('w95')) th").first).to_have_text("w94")
    bench.button("w94").click()
    expect(bench.page.locator("#plot + small")).to_contain_text("Curve w94")


def test_residuals_need_no_data(bench):
    bench.page.get_by_label("Residuals", exact=True).check()
    bench.field("Residuals, one a line").fill("10*(x2 - x1^2)\n2 - x1")
    bench.solve()
    assert bench.value("x2") == pytest.approx(4)


def test_every_example_converges_without_a_warning(bench):
    page = bench.page
    examples = page.locator("#examples button").all()
    assert examples
    for example in examples:
        bench.button("Examples").click()
        with page.expect_response(re.compile("/solve")):
            example.click()
        expect(bench.verdict).to_have_text(CONVERGED)
        expect(page.locator("#plot :is(img, [role=figure])")).to_be_visible()
        expect(page.locator("#result .warnings")).to_be_empty()
        expect(page.locator("#extra")).to_have_value("")


def test_the_solve_bar_covers_no_control(bench):
    bench.choose(EXAMPLES / "decay.csv")
    bench.formula.fill(DECAY)
    for title in ("Starts and bounds", "Method and tolerances", "More options"):
        bench.unfold(title)
    covered = bench.page.evaluate("""() =>
        [...document.querySelectorAll("#problem :is(input, select, textarea, button)")]
          .filter((control) => control.checkVisibility())
          .filter((control) => {
            control.focus();
            const {x, y, width, height} = control.getBoundingClientRect();
            return document.elementFromPoint(x + width / 2, y + height / 2) !== control;
          }).map((control) => control.outerHTML)""")
    assert covered == []
    expect(bench.button("Solve")).to_be_in_viewport(ratio=1)


def test_errors_use_the_labels_of_the_page_and_mark_their_place(bench):
    page = bench.page
    bench.paste("t,v\n1,2\n2,4.1\n3,<0.1\n4,8\n5,9.9\n")
    bench.formula.fill("v = a*exp(-t/")
    bench.solve()
    expect(bench.verdict).to_have_text("Invalid formula")
    expect(bench.formula).to_have_attribute("aria-invalid", "true")
    bench.formula.fill("v = a*t")
    bench.solve()
    expect(bench.pasted).to_have_attribute("aria-invalid", "true")
    assert page.evaluate("getSelection().toString()") == "3,<0.1"
    bench.paste("t,v\n1,2\n2,4.1\n3,6\n4,8\n5,9.9\n")
    bench.unfold("Method and tolerances")
    bench.field("Tolerance ftol").fill("-1")
    bench.solve()
    expect(page.locator("#explanation")).to_contain_text("“Tolerance ftol”")
    expect(bench.field("Tolerance ftol")).to_have_attribute("aria-invalid", "true")
    bench.field("Tolerance ftol").fill("")
    bench.unfold("Starts and bounds")
    bench.field("min of a").fill("nowhere")
    bench.solve()
    expect(bench.field("min of a")).to_have_attribute("aria-invalid", "true")


def test_markup_in_names_stays_text(bench):
    name = "<a href=x id=planted>z</a>"
    text = f"{name},y,g\n1,2,{name}\n2,4.1,{name}\n3,,{name}\n".encode()
    bench.choose({"name": name, "mimeType": "text/csv", "buffer": text})
    bench.formula.fill(f"y = `<b id=planted>`*`{name}`")
    bench.field("One curve for each").select_option("g")
    bench.solve()
    bench.expect_plot("Fit")
    expect(bench.page.get_by_role("rowheader", name=name)).to_be_visible()
    expect(bench.page.locator("#plot .xtitle")).to_have_text(name)
    assert bench.page.locator("#planted").count() == 0


def test_the_reference_lists_the_routes(bench, service):
    bench.page.goto(f"{service.url}/docs")
    expect(bench.page.get_by_text("/jobs/{id}/plot.png")).to_be_visible()


def test_a_key_is_asked_for_and_stays_out_of_addresses_and_commands(bench, tmp_path):
    page, key, other = bench.page, "a-key-for-this-test-only", "another-key-for-this-test"
    keys, addresses = f"ann:{key},bo:{other}", []
    with Cluster(tmp_path, 0, api_keys=keys, redis_timeout_seconds=20) as guarded:
        page.on("request", lambda request: addresses.append(request.url))
        page.goto(guarded.url)
        page.get_by_label("needs an API key").fill("wrong")
        page.keyboard.press("Enter")
        page.get_by_label("refused that API key").fill(key)
        with page.expect_event("load"):
            page.keyboard.press("Enter")
        page.get_by_label("Residuals", exact=True).check()
        bench.field("Residuals, one a line").fill("a - 1")
        bench.button("Solve").click()
        expect(bench.verdict).to_have_text("Waiting for a worker…")
        command, job_id = bench.copied("#curl-button"), bench.job_id()
        assert guarded.http.get(f"/jobs/{job_id}/traces").status_code == 401
        bench.button("API key").click()
        page.get_by_label("another API key").fill(other)
        page.keyboard.press("Enter")
        expect(page.locator("#explanation")).to_contain_text("belongs to another API key")
        page.goto("about:blank")
    assert "$LSQ_API_KEY" in command
    assert key not in command + "".join(addresses)
