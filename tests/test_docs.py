"""Runs the `sh` and `python` blocks of the README and the manual, and follows their links.

A page's blocks run in order, in a folder that holds `examples/`, and share their variables. An
HTTP error or a failed job fails a shell block, unless the block says `# refused` or `# fails`:
then it must show an error. No example may look like a slip.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest

from lsq_core.variables import Variables
from tests.reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.M | re.S)
ADDRESS = re.compile(r"(localhost|127\.0\.0\.1):8000")
ERROR = re.compile(r'"status": ?("failed"|[45]\d\d\b)|^Error \(', re.M)


def runnable_blocks(page):
    """(language, code, line) of each."""
    text = page.read_text()
    return [
        (found[2], re.sub(f"(?m)^{found[1]}", "", found[3]), text.count("\n", 0, found.start(3)))
        for found in BLOCK.finditer(text)
        if found[2] in ("sh", "python")
    ]


def run_shell(code, where):
    """Variables pass to the next block through a file."""
    expects_error = re.search(r"# (refused|fails)", code) is not None
    Path(".curlrc").write_text("" if expects_error else "fail-with-body\n")
    script = f"source ./.variables; set -aeuo pipefail; trap 'export -p >.variables' EXIT\n{code}"
    done = subprocess.run(["bash", "-c", script], capture_output=True, timeout=200, input=b"")
    output = (done.stdout + done.stderr).decode(errors="replace")
    message = f"{where}\n{code}\n{output[-3000:]}"
    assert bool(ERROR.search(output)) == expects_error, message
    assert done.returncode == 0 or expects_error, message
    assert "possible_slip" not in output, message


def job_ids(service):
    return {job["id"] for job in service.http.get("/jobs?limit=200").json()["jobs"]}


@pytest.mark.parametrize("page", [*filter(runnable_blocks, PAGES)], ids=lambda page: page.name)
def test_the_code_runs(page, service, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / ".variables").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CURL_HOME", str(tmp_path))
    monkeypatch.setenv("LSQ_URL", service.url)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    namespace, earlier = {"__name__": "__main__"}, job_ids(service)
    warned, warn = [], Variables.warn
    monkeypatch.setattr(Variables, "warn", lambda *said: warned.append(said[1]) or warn(*said))
    for language, code, line in runnable_blocks(page):
        code = ADDRESS.sub(service.url.removeprefix("http://"), code)
        if language == "sh":
            run_shell(code, f"{page.name}:{line + 1}")
        else:
            exec(compile("\n" * line + code, str(page), "exec"), namespace)
    for job_id in job_ids(service) - earlier:
        result = service.job(job_id, history=False).get("result") or {}
        warned += [warning["code"] for warning in result.get("warnings", ())]
    assert "possible_slip" not in warned


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text()))
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(link)
    assert not broken
