"""Large data are stored once, and large results are sent in pieces."""

import io
import json

import httpx
import numpy as np
import pytest

import lsq_core
from lsq_client import Client
from lsq_core.spec.binary_reply import BINARY_TYPE
from lsq_core.spec.job import Job
from tests.harness import Cluster, until
from tests.workloads import npy

X = np.linspace(0, 5, 200)
REQUEST = {"model": "y = a*exp(-k*x)", "batch": True, "params": {"a": 3, "k": 1}, "loss": "cauchy"}


@pytest.fixture(scope="module", params=[1, 2], ids=["whole", "divided"])
def cluster(request, tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("large"), request.param, threads=1) as cluster:
        yield cluster


def curves(count=8000):
    rng = np.random.default_rng(0)
    rates = rng.uniform(0.5, 2, count)
    return 4 * np.exp(-np.outer(rates, X)) + rng.normal(0, 0.05, (count, len(X)))


def solve_and_export(cluster, files):
    job = cluster.solve(files=files, data={"spec": json.dumps(REQUEST)})
    exported = cluster.http.get(f"/jobs/{job['id']}/result.npz").raise_for_status()
    stored = cluster.metric("lsq_store_bytes")
    cluster.http.delete(f"/jobs/{job['id']}")
    assert cluster.metric("lsq_store_bytes") == 0 and not cluster.redis.client.keys("lsq:blobs:*")
    return job, np.load(io.BytesIO(exported.content)), stored


@pytest.mark.parametrize("form", ["as it is", "with a gap", "in Fortran order", "big-endian"])
def test_the_result_holds_the_data_and_a_plain_array_is_written_once(cluster, form):
    y = curves().astype(">f8" if form == "big-endian" else float, "F" if "Fortran" in form else "C")
    y[5, 7] = np.nan if form == "with a gap" else 1
    written = cluster.redis.client.info()["total_net_input_bytes"]
    job, exported, _ = solve_and_export(cluster, {"x": ("x", npy(X)), "y": ("y", npy(y))})
    written = cluster.redis.client.info()["total_net_input_bytes"] - written
    assert written < 1.6 * y.nbytes or form != "as it is"
    assert (len(cluster.starts(job["id"])) > 1) == (cluster.worker_count > 1)
    expected = lsq_core.solve(REQUEST | {"data": {"x": X, "y": y}})
    assert job["result"]["params"]["k"]["value"] == expected.params["k"].value.tolist()
    assert job["result"]["history"]["rss"][-1] == expected.rss
    np.testing.assert_array_equal(exported["observed"], y)


def test_an_upload_that_is_mostly_unused_is_not_kept(cluster):
    y = curves(2000)
    files = {"x": ("x", npy(X)), "y": ("y", npy(y)), "other": ("z", npy(np.tile(y, 3)))}
    _, exported, stored = solve_and_export(cluster, files)
    assert stored < 1.5 * y.nbytes
    np.testing.assert_array_equal(exported["observed"], y)


@pytest.mark.parametrize("curve_count", [10, 4000])
def test_one_long_label_costs_only_its_own_length(cluster, curve_count):
    labels = [f"g{row % curve_count}" for row in range(20_000)]
    labels[::curve_count] = ["τ" * 2000] * 5 + ["g0"] * (20_000 // curve_count - 5)
    x = np.repeat(np.linspace(0, 1, 20_000 // curve_count), curve_count)
    data = {"x": x.tolist(), "y": (2 * np.exp(-x)).tolist(), "well": labels}
    written = cluster.redis.client.info()["total_net_input_bytes"]
    job = cluster.solve(REQUEST | {"batch": None, "group_by": "well", "data": data})
    assert cluster.redis.client.info()["total_net_input_bytes"] - written < 8 * 2**20
    assert job["result"]["curves"]["group"] == list(dict.fromkeys(labels))
    cluster.http.delete(f"/jobs/{job['id']}")


def test_a_deletion_cuts_a_download_short_and_is_logged_as_no_fault(cluster):
    files = {"x": ("x", npy(X[::40])), "y": ("y", npy(np.tile(curves()[:, ::40], (25, 1))))}
    job_id = cluster.submit(files=files, data={"spec": json.dumps(REQUEST | {"loss": None})})
    with cluster.http.stream("GET", f"/jobs/{job_id}?wait=120") as reply:
        cluster.http.delete(f"/jobs/{job_id}")
        with pytest.raises(httpx.RemoteProtocolError):
            reply.read()
    until(lambda: cluster.api.events("reply cut short", job=job_id))
    assert "traceback" not in cluster.api.log()


def assert_identical(one, other):
    if hasattr(one, "model_fields_set") or isinstance(one, dict):
        assert type(one) is type(other) and list(dict(one)) == list(dict(other))
        for name, member in dict(one).items():
            assert_identical(member, dict(other)[name])
    elif isinstance(one, np.ndarray):
        assert one.flags.writeable
        np.testing.assert_array_equal(one, other, strict=True)
    else:
        np.testing.assert_equal(one, other)


def many_short_curves():
    y = np.outer(np.arange(9000.0), X[:5]) + np.random.default_rng(0).normal(size=(9000, 5))
    y[3], y[4, 1], y[5] = np.inf, np.nan, 0
    return {"model": "y = a*x + b", "batch": True, "data": {"x": X[:5], "y": y}}


def many_labels():
    request = many_short_curves()
    wells = np.repeat([f"well {number}" for number in range(8990)], 5).tolist()
    data = {"x": np.tile(X[:5], 8990), "y": request["data"]["y"][10:].ravel(), "well": wells}
    return {"model": request["model"], "group_by": "well", "data": data}


def long_history():
    options = {"step": 1e-5, "max_iter": 9000, "ftol": 0}
    return {"A": [[1, 0], [0, 2]], "b": [1, 2], "method": "gradient_descent", "options": options}


@pytest.mark.parametrize("make", [many_short_curves, many_labels, long_history])
def test_a_binary_reply_gives_the_same_typed_result_as_json(cluster, make):
    with Client(cluster.url) as client:
        handle = client.submit(make())
        in_binary, path = handle.result(), f"/jobs/{handle.id}"
        as_json = cluster.http.get(path)
        assert as_json.headers["Content-Type"] == "application/json"
        assert_identical(in_binary, Job.model_validate(as_json.json()).result)
        for accept, expected in [
            (f"application/json;q=0.5, {BINARY_TYPE}", BINARY_TYPE),
            (f"{BINARY_TYPE};q=0, */*", "application/json"),
        ]:
            reply = cluster.http.get(path, headers={"Accept": accept})
            assert (reply.headers["Content-Type"], reply.headers["Vary"]) == (expected, "Accept")
        bare = cluster.http.get(path, params={"history": False}).json()["result"]
        assert bare | {"history": as_json.json()["result"]["history"]} == as_json.json()["result"]
        handle.delete()


def test_a_large_batch_on_a_data_set_keeps_a_sample_of_each_curve(cluster):
    y = curves(2600)
    with Client(cluster.url) as client:
        dataset = client.upload(data={"x": X, "y": y})
        handle = client.submit({**REQUEST, "dataset": dataset.id})
        result = handle.result()
        exported = np.load(io.BytesIO(cluster.http.get(f"/jobs/{handle.id}/result.npz").content))
        assert cluster.answers(f"/jobs/{handle.id}/plot.svg?curve=7")
        handle.delete()
        dataset.delete()
    assert (result.n_points, result.kept_points) == (y.size, 16 * len(y))
    np.testing.assert_array_equal(exported["observed"], y[:, exported["index"]])
    np.testing.assert_array_equal(exported["data.x"], X[exported["index"]])
