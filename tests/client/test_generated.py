"""A client that openapi-python-client makes from the schema can solve every kind of problem."""

import importlib
import json
import subprocess
import sys

import numpy as np
import pytest

from lsq_core.spec.artifacts import EXPORT_TYPES, PLOT_TYPES
from tests.workloads import LINE, decay

STUDIED = LINE | {"method": "cg", "options": {"record": ["x", "error"]}}
GROUPED = {"model": "y = a*x", "group_by": "g", "options": {"record": ["residual_norm"]}}
GROUPED["data"] = {"x": [1, 2, 1, 2], "y": [2, 4, None, 6], "g": ["a", "a", "b", "b"]}
SPARSE = {"A": {"shape": [2, 1], "row": [1], "col": [0], "value": [2]}, "b": [[0, 0], [2, 4]]}


@pytest.fixture(scope="module")
def generated(service, tmp_path_factory):
    """Imports a module of the client by its name."""
    folder = tmp_path_factory.mktemp("generated")
    (folder / "openapi.json").write_bytes(service.http.get("/openapi.json").content)
    # The generator knows only one type of file. Any other warning is a fault of the schema.
    files = [*PLOT_TYPES.values(), EXPORT_TYPES["mat"], EXPORT_TYPES["npz"]]
    overrides = dict.fromkeys(files, "application/octet-stream")
    config = {"post_hooks": [], "content_type_overrides": overrides}
    (folder / "config.json").write_text(json.dumps(config))
    options = ["--path=openapi.json", "--config=config.json", "--meta=none", "--fail-on-warning"]
    command = [sys.executable, "-m", "openapi_python_client", "generate", "--output-path=made"]
    done = subprocess.run([*command, *options], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield lambda name: importlib.import_module(f"made.{name}")


@pytest.fixture
def client(service, generated):
    with generated("client").Client(service.url, httpx_args={"trust_env": False}) as client:
        yield client


def solve(generated, client, request):
    body = generated("models").SolveRequest.from_dict(request)
    return generated("api.solving.solve").sync(client=client, body=body, wait=60)


def test_every_kind_of_result_is_read_whole(service, generated, client):
    body = service.http.get("/openapi.json").json()["paths"]["/solve"]["post"]["requestBody"]
    examples = [each["value"] for each in body["content"]["application/json"]["examples"].values()]
    for request in [*examples, STUDIED, GROUPED, SPARSE, decay() | {"method": "hybrid_bfgs"}]:
        job = solve(generated, client, request)
        assert job.result.converged and job.result.history.rss
        assert job.result.to_dict() == service.job(job.id)["result"]


def test_a_prediction_and_a_refusal_are_typed(generated, client):
    job = solve(generated, client, decay())
    body = generated("models").PredictRequest.from_dict({"data": {"t": [0, 1]}})
    prediction = generated("api.results.predict_points").sync(job.id, client=client, body=body)
    assert prediction.value == pytest.approx([5, 4 * np.exp(-0.7) + 1])
    assert solve(generated, client, {"model": "y = a*("}).code == "invalid_formula"
