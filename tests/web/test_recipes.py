"""The manual's recipes on the page, by keyboard alone, against the values that made their data."""

import re

import pytest
from playwright.sync_api import expect

from tests.solutions import EXAMPLES
from tests.web.workbench import CONVERGED

DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 380, "height": 800}
MOST_TABS = 150
FOLLOWING = 4  # the bit of compareDocumentPosition


def reach(bench, control):
    """With Tab, forwards or backwards."""
    expect(control).to_be_visible()
    handle = control.element_handle()
    for _ in range(MOST_TABS):
        place = handle.evaluate("to => to.compareDocumentPosition(document.activeElement)")
        if not place:
            return
        bench.page.keyboard.press("Shift+Tab" if place & FOLLOWING else "Tab")
    pytest.fail(f"Tab does not reach {control}")


def enter(bench, label, text):
    """Typing picks from a menu too."""
    reach(bench, bench.field(label))
    bench.page.keyboard.type(text) if len(text) < 12 else bench.page.keyboard.insert_text(text)


def press(bench, control):
    reach(bench, control)
    bench.page.keyboard.press("Enter")


def unfold(bench, title):
    press(bench, bench.page.locator("summary", has_text=title))


def solve(bench):
    press(bench, bench.button("Solve"))
    expect(bench.verdict).to_have_text(CONVERGED)
    bench.expect_plot("Fit")
    expect(bench.page.locator("#result .warnings")).to_be_empty()


def plate(bench):
    enter(bench, "Model", "logistic4")
    enter(bench, "One curve for each", "well")
    enter(bench, "Test whether the curves differ in", "ec50")
    solve(bench)
    expect(bench.page.locator(".finding")).to_contain_text(re.compile("differ in ec50.*p < 0.0001"))


def standard_curve(bench):
    enter(bench, "Model", "logistic4")
    solve(bench)
    unfold(bench, "Read values off the curve")
    enter(bench, "Values", "1.51 2\n")
    assert bench.value("1.51", "Values read off") == pytest.approx(60, rel=0.05)


def peaks(bench):
    enter(bench, "Formula", "y = peaks(gaussian, x, 3) + baseline")
    solve(bench)
    cells = bench.table("Peaks").locator("tbody td:nth-child(2)").all_inner_texts()
    assert [float(cell.split()[0]) for cell in cells] == pytest.approx([480, 512, 575], abs=0.5)


def kinetics(bench):
    for line in ("dA/dt = -k1*A", "dB/dt = k1*A - k2*B"):
        enter(bench, "Formula", line)
        bench.page.keyboard.press("Shift+Enter")
    enter(bench, "Formula", "A(0) = A0")
    solve(bench)
    assert [bench.value("k1"), bench.value("k2")] == pytest.approx([0.5, 0.1], rel=0.03)


def impedance(bench):
    enter(bench, "Formula", "Zr + 1j*Zi = R0 + zarc(f)")
    unfold(bench, "More options")
    enter(bench, "Weights", "1/abs(fitted)^2")
    solve(bench)
    assert [bench.value("R0"), bench.value("alpha")] == pytest.approx([12, 0.85], rel=0.02)


def lifetime(bench):
    enter(bench, "Formula", "counts = conv(a*exp(-ns/tau), irf) + dark")
    unfold(bench, "More options")
    enter(bench, "Loss", "poisson")
    solve(bench)
    assert bench.request()["loss"] == {"name": "poisson"}
    assert bench.value("tau") == pytest.approx(2.4, rel=0.02)


def regression(bench):
    enter(bench, "Formula", "crop = base[site] + gain*nitrogen")
    solve(bench)
    assert bench.value("gain") == pytest.approx(0.018, rel=0.15)
    assert bench.value("base[south]") == pytest.approx(4.4, abs=0.3)


RECIPES = {
    "wells.csv": (plate, DESKTOP),
    "standards.csv": (standard_curve, PHONE),
    "spectrum.csv": (peaks, PHONE),
    "kinetics.csv": (kinetics, DESKTOP),
    "impedance.csv": (impedance, DESKTOP),
    "lifetime.csv": (lifetime, PHONE),
    "trial.csv": (regression, PHONE),
}


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe(bench, name):
    page, (follow, size) = bench.page, RECIPES[name]
    page.set_viewport_size(size)
    reach(bench, page.locator("#files"))
    with page.expect_file_chooser() as chooser:
        page.keyboard.press("Space")
    chooser.value.set_files(EXAMPLES / name)
    bench.expect_read(name)
    follow(bench)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    for box in page.locator(".scroll:has([aria-label=Estimates])").all():
        assert box.evaluate("box => box.scrollWidth <= box.clientWidth")
