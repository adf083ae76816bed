"""The library, rankings and calibration, by every way in and out."""

import csv
import io
import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import loadmat

from lsq_client import Client
from lsq_core.spec.library import library
from service.cli import main
from tests.library.curves import drawn
from tests.solutions import EXAMPLES

DECAYS = ["counts = exp_decay(t)", "counts = exp_decay(t) + c"]


def test_the_route_and_the_command_list_the_library(service):
    listed = service.http.get("/models").json()
    assert [each["name"] for each in listed["models"]] == list(library())
    assert json.loads(CliRunner().invoke(main, ["models", "--json"]).output) == listed
    assert "derived: height, fwhm" in CliRunner().invoke(main, ["models", "voigt"]).output


def test_a_ranking_is_exported_drawn_and_read_backwards(service, tmp_path):
    request = {"candidates": [*DECAYS, {"model": "counts = a*log(-t)", "sigma": "error"}]}
    with Client(service.url) as client:
        job = client.submit(request | {"sigma": "error"}, files=EXAMPLES / "decay.csv")
        assert [each.index for each in job.result().ranking] == [1, 0, 2]
        reply = job.predict({"counts": [300, 1]}, solve_for="t", sigma=17)
        assert job.predict({"t": reply.value[0]}).value == pytest.approx([300])
        assert [each.code for each in reply.warnings] == ["undefined_value"]
        for name in ("result.mat", "result.npz"):
            job.export(tmp_path / name)
    assert np.load(tmp_path / "result.npz")["ranking.model"][0] == DECAYS[1]
    assert loadmat(tmp_path / "result.mat", simplify_cells=True)["ranking"]["weight"][0] == 1
    table = service.http.get(f"/jobs/{job.id}/result.csv?table=ranking").text
    assert [row["index"] for row in csv.DictReader(io.StringIO(table))] == ["1", "0", "2"]
    assert "ΔAICc" in service.http.get(f"/jobs/{job.id}/plot.svg").text
    assert service.http.get(f"/jobs/{job.id}/result.csv?table=peaks").status_code == 422


def test_peaks_are_counted_by_a_worker(service):
    data, truth = drawn("gaussian", 0)
    with Client(service.url) as client:
        job = client.submit({"model": "y = peaks(gaussian, x) + poly(x, 1)", "data": data})
        assert job.predict({"x": truth["center"]}).value > 1
    table = service.http.get(f"/jobs/{job.id}/result.csv?table=peaks").text
    (row,) = csv.DictReader(io.StringIO(table))
    assert float(row["area"]) == pytest.approx(truth["area"], 0.03)


def test_candidates_on_other_points_are_refused_at_once(service):
    request = {"candidates": ["y = a*x", "log(y) = a*x"], "data": {"x": [1, 2], "y": [3, 4]}}
    reply = service.http.post("/solve", json=request)
    assert (reply.status_code, reply.json()["code"]) == (422, "unsupported_combination")


def test_compare_ranks_models():
    arguments = [
        "compare",
        str(EXAMPLES / "decay.csv"),
        "-m",
        DECAYS[0],
        "-m",
        DECAYS[1],
        "--nested",
    ]
    ran = CliRunner().invoke(main, arguments)
    assert ran.exit_code == 0, ran.output
    assert ran.output.index(DECAYS[1]) < ran.output.index("<0.0001")
