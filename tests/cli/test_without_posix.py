"""What must work on Windows, as far as hiding what Windows lacks can show it."""

import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.harness import ROOT, environment
from tests.solutions import DECAY_MODEL, EXAMPLES

# Python and the libraries look at `sys.platform` or `os.name` before they use these, and still
# see Linux there. So they load first, and only lsq itself meets the gaps.
HIDE = """
import os, signal, sys
import asyncio, getpass, shutil, subprocess, click, httpx, numba, rich.console
for name in ("fcntl", "grp", "pwd", "resource", "termios", "tty", "uvloop"):
    sys.modules[name] = None
for name in ("fork", "getuid", "killpg", "sched_getaffinity", "statvfs"):
    vars(os).pop(name, None)
del signal.SIGKILL, signal.SIGHUP
"""
MAIN = "from service.cli import main; main()"


def run(program, *arguments, **options):
    command = [sys.executable, "-c", HIDE + program, *map(str, arguments)]
    return subprocess.run(command, env=environment(), capture_output=True, text=True, **options)


def test_the_help_lists_every_command():
    done = run(MAIN, "--help")
    assert done.returncode == 0 and "serve" in done.stdout, done.stderr


@pytest.mark.parametrize("is_remote", [False, True])
def test_lsq_solve_reports_plots_and_exports(service, tmp_path, is_remote):
    outputs = ["--plot", "fit.png", "--export", "fit.mat", *["--url", service.url] * is_remote]
    done = run(
        MAIN, "solve", EXAMPLES / "decay.csv", "--model", DECAY_MODEL, *outputs, cwd=tmp_path
    )
    assert done.returncode == 0 and "Converged" in done.stdout, done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"fit.png", "fit.mat"}


def test_all_of_the_core_and_the_client_import():
    done = run(
        "import importlib, pkgutil, lsq_client, lsq_core\n"
        "for each in pkgutil.walk_packages(lsq_core.__path__, 'lsq_core.'):\n"
        "    importlib.import_module(each.name)"
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("command", ["serve", "api", "worker"])
def test_a_server_says_what_it_needs(command, tmp_path):
    done = run(MAIN, command, cwd=tmp_path, timeout=60)
    assert done.returncode == 2 and "needs Linux, macOS or Docker" in done.stderr


def test_uvloop_is_not_asked_for_on_windows():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    locked = (ROOT / "requirements" / "runtime.txt").read_text().splitlines()
    lines = [line for line in [*declared, *locked] if line.startswith("uvloop")]
    markers = [Requirement(line).marker for line in lines]
    assert [marker.evaluate({"sys_platform": "win32"}) for marker in markers] == [False, False]
    assert all(marker.evaluate({"sys_platform": "linux"}) for marker in markers)
