import re

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.solutions import program
from tests.web.workbench import PATIENCE, Workbench

QUIET = ("--disable-background-networking", "--disable-component-update", "--disable-gpu")

expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="package")
def tab():
    """One for all the tests, so that the chart library is fetched and compiled once."""
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        opened = playwright.chromium.launch(executable_path=path, args=QUIET).new_page()
        opened.set_default_timeout(PATIENCE)
        opened.on("filechooser", lambda _: None)  # to start listening at a key press is too late
        yield opened


@pytest.fixture
def bench(tab, service):
    """Every test also shows that no script fails and that nothing is asked of another host."""
    faults = []

    def note_request(request):
        if not re.match(r"(blob:)?http://127\.0\.0\.1:|data:", request.url):
            faults.append(request.url)

    def note_message(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    def note_error(error):
        faults.append(error.stack)

    listeners = {"pageerror": note_error, "request": note_request, "console": note_message}
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.set_viewport_size({"width": 1280, "height": 800})
    workbench = Workbench(tab, service)
    workbench.clear()
    yield workbench
    tab.unroute_all(behavior="ignoreErrors")
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert not faults
