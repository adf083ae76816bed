"""The web page in headless Chromium, in the words of someone who uses it."""

import json
import re
import subprocess

from playwright.sync_api import expect

PATIENCE = 60_000
CONVERGED = re.compile(r"^(Converged|Solved|(\d+) of \2 curves converged)")
ENDED = re.compile(r"^(?!No result yet|.*…$).+")


class Workbench:
    def __init__(self, page, service):
        self.page, self.service = page, service
        self.verdict = page.locator("#verdict")
        self.formula = self.field("Formula")
        self.pasted = self.field("Pasted columns")
        self.x, self.y = page.locator("#x-column"), page.locator("#y-column")
        self.in_force = page.locator("#in-force")

    def clear(self):
        """Loading the page takes a second, so the tests share it where they can."""
        if self.page.url.partition("#")[0] != f"{self.service.url}/":
            self.open_afresh(self.service.url)
        self.page.evaluate("""() => {
            document.querySelector("#clear").click();
            for (const section of document.querySelectorAll("details")) section.open = false;
            document.activeElement.blur();
        }""")

    def open_afresh(self, address):
        """As in a new tab."""
        if self.page.url.startswith("http"):
            self.page.goto(f"{self.service.url}/healthz")
            self.page.evaluate("sessionStorage.clear()")
        self.page.goto(address)
        expect(self.page.locator("#library optgroup").first).to_be_attached()

    def field(self, label):
        captioned = self.page.locator(
            f"label:has(> span:text-is({json.dumps(label)})) > :not(span, small)"
        )
        return self.page.get_by_label(label, exact=True).or_(captioned)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def unfold(self, title):
        self.page.locator("details:not([open]) > summary", has_text=title).click()

    def choose(self, file):
        self.page.locator("#files").set_input_files(file)
        self.expect_read(file["name"] if isinstance(file, dict) else file.name)

    def paste(self, text):
        with self.page.expect_response(re.compile("/preview")):
            self.pasted.fill(text)
        self.expect_read("pasted columns")

    def expect_read(self, name):
        expect(self.page.locator("#found > b")).to_have_text(name)

    def solve(self):
        with self.page.expect_response(re.compile("/solve")):
            self.button("Solve").click()
        expect(self.verdict).to_have_text(ENDED)

    def expect_plot(self, title):
        plot = self.page.locator(f"#plot :is([aria-label='{title} plot'], [alt='{title} plot'])")
        expect(plot).to_be_visible()

    def table(self, name):
        return self.page.get_by_role("table", name=name, exact=True)

    def value(self, name, table="Estimates"):
        header = self.page.get_by_role(
            "rowheader", name=re.compile(f"^{re.escape(name)}( derived)?$")
        )
        cell = self.table(table).locator("tr", has=header).get_by_role("cell").first
        return float(cell.inner_text().split()[0])

    def job_id(self):
        return re.search(r"job=(\w+)", self.page.evaluate("location.hash"))[1]

    def request(self):
        """That of the job on show, as the service has it."""
        return self.service.http.get(f"/jobs/{self.job_id()}/request").json()

    def copied(self, name):
        self.page.locator(name).click()
        expect(self.page.locator("#copied")).to_be_visible()
        return self.page.locator("#copied").inner_text()

    def result_of_curl(self, folder):
        command = ["bash", "-c", self.copied("#curl-button")]
        done = subprocess.run(command, cwd=folder, capture_output=True, check=True)
        assert done.stdout == b"HTTP 200, saved in lsq-result.json\n"
        return json.loads((folder / "lsq-result.json").read_text())["result"]

    def drawn(self, chart, expression):
        """Something of what a chart holds, such as `data[0].y`."""
        handle = self.page.wait_for_function(
            f"() => document.querySelector('{chart}')?.{expression}"
        )
        return handle.json_value()

    def drag(self, chart, start, stop):
        """Across the chart, between two shares of its width."""
        area = self.page.locator(f"{chart} .nsewdrag").first
        area.scroll_into_view_if_needed()
        box = area.bounding_box()
        height = box["y"] + box["height"] / 2
        self.page.mouse.move(box["x"] + start * box["width"], height)
        self.page.mouse.down()
        self.page.mouse.move(box["x"] + stop * box["width"], height, steps=3)
        self.page.mouse.up()
