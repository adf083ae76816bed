"""The web page in headless Chromium, against a real service."""

import json
import re
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.harness import Served
from tests.solutions import ENDLESS, EXAMPLES, MESSY_CSV, program

QUIET = ("--disable-background-networking", "--disable-component-update", "--disable-gpu")
PATIENCE = 60_000
CONVERGED = re.compile(r"^(Converged|Solved|(\d+) of \2 curves converged)")

expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser, service):
    """Every test also shows that no script fails and that nothing is asked of another host."""
    faults = []

    def note_request(request):
        if not re.match(r"(blob:)?http://127\.0\.0\.1:|data:", request.url):
            faults.append(request.url)

    def note_message(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    with browser.new_context(viewport={"width": 1300, "height": 1000}) as context:
        opened = context.new_page()
        opened.set_default_timeout(PATIENCE)
        opened.on("pageerror", faults.append)
        opened.on("request", note_request)
        opened.on("console", note_message)
        opened.goto(service.url)
        yield opened
    assert not faults


def solve(page):
    page.get_by_role("button", name="Solve").click()


def expect_plot(page, title):
    expect(page.get_by_alt_text(f"{title} plot")).to_be_visible()


def value_in_row(page, name):
    row = page.locator(".numbers tr", has=page.get_by_role("rowheader", name=name, exact=True))
    return float(row.get_by_role("cell").first.inner_text())


def result_of_curl(page, folder):
    page.get_by_role("button", name="Copy as curl").click()
    command = ["bash", "-c", page.locator("#curl").inner_text()]
    done = subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return json.loads(done.stdout)["result"]


def test_a_messy_file_becomes_a_plotted_fit_a_download_and_a_command(page, tmp_path):
    file = tmp_path / "Ann's run; 7,b.csv"
    file.write_text(MESSY_CSV)
    page.locator("#files").set_input_files(file)
    expect(page.locator("#found")).to_contain_text("decimal commas")
    page.get_by_label("Common model").select_option("exp_decay")
    solve(page)
    expect_plot(page, "Fit")
    expect(page.locator(".warnings")).to_contain_text("rows dropped")
    tau = value_in_row(page, "tau")
    assert tau == pytest.approx(3, abs=0.02)
    with page.expect_download() as download:
        page.get_by_role("button", name="Points .csv").click()
    assert download.value.path().read_text().startswith("row,Time (s),observed")
    assert result_of_curl(page, tmp_path)["params"]["tau"]["value"] == pytest.approx(tau, abs=1e-3)
    for title in ("Convergence", "Unknowns", "Path"):
        page.get_by_role("button", name=title, exact=True).click()
        expect_plot(page, title)
    page.reload()
    assert value_in_row(page, "tau") == tau


def test_pasted_columns_with_a_fixed_parameter(page, tmp_path):
    page.get_by_label("Pasted columns").fill("END\t$HOME\n1\t3\n2\t5\n3\t7\n")
    page.get_by_label("Formula", exact=True).fill("`$HOME` = a + b*END")
    expect(page.locator("#parameter-names")).to_have_text("a, b")
    page.get_by_text("Starts and bounds").click()
    page.get_by_label("start of a").fill("0")
    page.get_by_label("fixed of a").check()
    page.get_by_label("Formula", exact=True).press("Enter")
    assert value_in_row(page, "b") == pytest.approx(34 / 14, abs=0.01)
    assert result_of_curl(page, tmp_path)["params"]["b"]["value"] == pytest.approx(34 / 14)


def test_choosing_another_column_rewrites_the_formula(page):
    page.locator("#files").set_input_files(EXAMPLES / "decay.csv")
    expect(page.locator("#found")).to_contain_text("counts")
    page.get_by_label("Formula", exact=True).fill("counts = t*tan(t)/tau")
    page.locator("#x-column").select_option("error")
    expect(page.get_by_label("Formula", exact=True)).to_have_value("counts = error*tan(error)/tau")


def test_a_leading_column_of_labels_is_not_offered_as_x(page):
    page.get_by_label("Pasted columns").fill("well,dose,response\nA1,1,3\nA1,2,5\nB1,3,7\n")
    expect(page.locator("#x-column")).to_have_value("dose")
    expect(page.locator("#y-column")).to_have_value("response")


def test_the_estimates_fit_on_a_phone(page):
    page.set_viewport_size({"width": 380, "height": 800})
    page.locator("#examples button").first.click()
    table = page.locator(".scroll").first
    assert table.evaluate("box => box.scrollWidth <= box.clientWidth")


def test_a_matrix_file_is_solved_by_the_chosen_method(page):
    page.locator("#files").set_input_files(EXAMPLES / "problem.mat")
    expect(page.get_by_label("Ax ≈ b")).to_be_checked()
    page.get_by_label("Method").select_option("lsqr")
    solve(page)
    expect(page.locator("#explanation")).to_contain_text("By lsqr")
    expect_plot(page, "Convergence")


def test_every_example_converges_without_a_warning(page):
    examples = page.locator("#examples button").all()
    assert examples
    for example in examples:
        address = page.url
        example.click()
        expect(page).not_to_have_url(address)
        expect(page.locator("#plot img")).to_be_visible()
        expect(page.locator("#verdict")).to_have_text(CONVERGED)
        expect(page.locator(".warnings")).to_be_empty()


def test_a_running_job_shows_its_residual_and_stops_at_its_best_point(page, service):
    job_id = service.submit(ENDLESS)
    page.reload()
    page.locator("#recent a", has_text=job_id[:8]).click()
    expect(page.locator("#fall")).to_be_visible()
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#verdict")).to_contain_text("Not converged")
    assert service.job(job_id, result=False)["status"] == "cancelled"


def test_an_error_is_shown_and_marks_its_field(page):
    page.locator("#files").set_input_files(EXAMPLES / "decay.csv")
    page.get_by_label("Formula", exact=True).fill("counts = a*exp(-t/")
    solve(page)
    expect(page.locator("#verdict")).to_have_text("Invalid formula")
    expect(page.get_by_label("Formula", exact=True)).to_have_attribute("aria-invalid", "true")


def test_markup_in_names_stays_text(page):
    name = "<img src=x id=planted>"
    text = f"{name},y,g\n1,2,{name}\n2,4.1,{name}\n3,,{name}\n".encode()
    page.locator("#files").set_input_files({"name": name, "mimeType": "text/csv", "buffer": text})
    page.get_by_label("Formula", exact=True).fill(f"y = `<b id=planted>`*`{name}`")
    page.get_by_text("More options").click()
    page.get_by_label("One curve for each").fill("g")
    solve(page)
    expect_plot(page, "Fit")
    expect(page.get_by_role("rowheader", name=name)).to_be_visible()
    assert page.locator("#planted").count() == 0


def test_the_reference_lists_the_routes(page, service):
    page.goto(f"{service.url}/docs")
    expect(page.get_by_text("/jobs/{id}/plot.png")).to_be_visible()


def test_a_key_is_asked_for_and_stays_out_of_addresses_and_commands(page, tmp_path):
    key, addresses = "a-key-for-this-test-only", []
    with Served(tmp_path, api_keys=f"ann:{key}", workers=1, redis_timeout_seconds=20) as guarded:
        page.on("request", lambda request: addresses.append(request.url))
        page.goto(guarded.url)
        page.get_by_label("needs an API key").fill("wrong")
        page.keyboard.press("Enter")
        page.get_by_label("refused that API key").fill(key)
        page.keyboard.press("Enter")
        page.locator("#examples button").first.click()
        expect_plot(page, "Fit")
        page.get_by_role("button", name="Copy as curl").click()
        command = page.locator("#curl").inner_text()
    assert "$LSQ_API_KEY" in command
    assert key not in command + "".join(addresses)
