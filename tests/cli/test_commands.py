"""`lsq solve`, `lsq compare` and `lsq jobs`."""

import json
import os
import pty
import signal
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import loadmat

from lsq_client import Client
from service.cli import main
from tests.reference import ROOT
from tests.solutions import DECAY_MODEL, ENDLESS, EXAMPLES, MESSY_CSV, MESSY_MODEL

DECAY, PROBLEM = EXAMPLES / "decay.csv", EXAMPLES / "problem.mat"


def lsq(*arguments, status=0, **options):
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **options)
    assert done.exit_code == status, done.output
    return done


@pytest.fixture(params=["in process", "on a service"])
def place(request):
    return (
        [] if request.param == "in process" else ["--url", request.getfixturevalue("service").url]
    )


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_messy_file_becomes_a_report_a_plot_and_an_export(place, tmp_path):
    (tmp_path / "run.csv").write_text(MESSY_CSV)
    saving = ["--plot", "f.png", "--plot", "h.svg:column=rss", "--export", "p.csv:table=parameters"]
    report = lsq("solve", "run.csv", "-m", MESSY_MODEL, *saving, *place).stdout
    assert "decimal commas" in report
    assert "rows_dropped" in report
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in (tmp_path / "h.svg").read_text()
    name, value, *_ = (tmp_path / "p.csv").read_text().splitlines()[2].split(",")
    assert (name, float(value)) == ("tau", pytest.approx(3, abs=0.02))


def test_json_is_the_result_alone(place):
    saved = loadmat(PROBLEM)
    result = json.loads(lsq("solve", PROBLEM, "--method", "qr", "--json", *place).stdout)
    assert result["method"] == "qr"
    np.testing.assert_allclose(result["x"], np.linalg.lstsq(saved["A"], saved["b"].ravel())[0])


def test_the_exit_status_tells_not_converged_from_an_error(place):
    slow = ["--method", "steepest_descent", "--set", "options.max_iter=2"]
    assert "NOT CONVERGED" in lsq("solve", PROBLEM, *slow, *place, status=1).stdout
    failed = lsq("solve", DECAY, "-m", "count = a*t", *place, status=2)
    assert "'counts'" in failed.stderr
    assert not failed.stdout


def test_options_add_to_a_spec_and_override_it(tmp_path):
    spec = {"model": "counts = a", "params": {"c": 40}, "loss": "huber"}
    (tmp_path / "spec.json").write_text(json.dumps(spec))
    options = ["-m", DECAY_MODEL, "-p", "c.fixed=true", "-p", "tau=.5", "-s", "loss.scale=9"]
    done = lsq("solve", "-", "--spec", "spec.json", *options, "--json", input=DECAY.read_bytes())
    result = json.loads(done.stdout)
    assert (result["params"]["c"]["value"], result["params"]["c"]["fixed"]) == (40, True)
    assert (result["loss"], result["loss_scale"]) == ("huber", 9)


def test_a_file_can_be_given_a_name(tmp_path):
    np.save(tmp_path / "m.npy", np.diag([2.0, 4.0]))
    (tmp_path / "v.txt").write_text("2\n2\n")
    assert json.loads(lsq("solve", "A=m.npy", "b=v.txt", "--json").stdout)["x"] == [1, 0.5]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve"], "Name a data file"),
        (["solve", "absent.csv"], "absent.csv"),
        (["solve", PROBLEM, "--plot", "fit.pdf"], ".png or .svg"),
        (["solve", PROBLEM, "--plot", "nowhere/fit.png"], "no folder"),
        (["solve", PROBLEM, "--plot", "a.png:knd=fit"], "'kind'"),
        (["solve", PROBLEM, "--spec", DECAY], "not JSON"),
        (["solve", PROBLEM, "--method", "qrr"], "'qr'"),
        (["solve", PROBLEM, "-p", "a"], "NAME=VALUE"),
        (["compare", PROBLEM, "--method", "qr"], "two or more"),
    ],
)
def test_a_slip_is_explained_without_a_traceback(arguments, words):
    message = lsq(*arguments, status=2).stderr
    assert words in message
    assert "Traceback" not in message


def test_on_a_terminal_progress_shows_and_ctrl_c_keeps_the_best_point(tmp_path):
    (tmp_path / "spec.json").write_text(json.dumps(ENDLESS))
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "service.cli", "solve", "--spec", tmp_path / "spec.json"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(
        command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, stderr=theirs
    ) as process:
        os.close(theirs)
        shown = b""
        while b"residual norm" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        report = process.communicate(timeout=60)[0]
    os.close(ours)
    assert process.returncode == 1
    assert b"NOT CONVERGED (cancelled)" in report


def test_compare_ranks_methods_and_overlays_them(place, tmp_path):
    methods = ["--method", "steepest_descent", "--method", "qr"]
    done = lsq("compare", PROBLEM, *methods, "--ftol", "1e-6", "--plot", "h.png", "--json", *place)
    descent, direct = json.loads(done.stdout)
    assert direct["best"]
    assert descent["rss"] > direct["rss"]
    assert 0 < descent["distance"] < 0.1
    assert (tmp_path / "h.png").stat().st_size > 10_000


def test_compare_lists_a_run_that_fails_beside_the_others():
    text = lsq("compare", PROBLEM, "--method", "qr", "--method", "odr", status=1).stdout
    assert "best" in text
    assert "FAILED" in text


def test_compare_says_once_that_a_search_gave_the_runs_their_start():
    fit = ["compare", DECAY, "-m", DECAY_MODEL, "--method", "newton", "--method", "marquardt"]
    assert "\nnewton, marquardt: The iterations begin" in lsq(*fit).stdout
    assert "search" not in lsq(*fit, "-p", "a=900", "-p", "tau=5", "-p", "c=40").stdout


def test_jobs_are_listed_cancelled_shown_and_deleted(service, monkeypatch):
    monkeypatch.setenv("LSQ_URL", service.url)
    job = Client().submit(ENDLESS)
    next(state for state in job.follow() if state.progress and state.progress.iteration)
    assert job.id in lsq("jobs", "--status", "running").stdout
    assert "cancelled" in lsq("jobs", "cancel", job.id).stdout
    assert "NOT CONVERGED" in lsq("jobs", "--url", service.url, "show", job.id, status=1).stdout
    lsq("jobs", "delete", job.id)
    assert "not_found" in lsq("jobs", "show", job.id, status=2).stderr
