"""Constraints, ridges and complex numbers give over HTTP what they give in process."""

import httpx
import numpy as np
import pytest
from scipy import sparse

import lsq_core
from lsq_client import Client
from tests.linear.problems import noisy

A, b = noisy()
ROWS = [{"A": np.ones(6), "equals": 1}, {"A": sparse.eye_array(2, 6), "max": [np.inf, -3]}]
REQUESTS = {
    "constraints": {"A": A, "b": b, "constraints": ROWS},
    "ridge": {"A": A, "b": b, "ridge": {"weight": "gcv", "operator": np.diff(np.eye(6), axis=0)}},
    "complex": {"A": A + 1j * A[::-1], "b": 1j * b, "ridge": 0.1},
}


@pytest.mark.parametrize("name", REQUESTS)
def test_the_client_sends_their_arrays(service, name):
    with Client(service.url) as client:
        remote, local = client.solve(REQUESTS[name]), lsq_core.solve(REQUESTS[name])
    for field in ("x", "x_imag", "stderr", "dof", "ridge_weight", "effective_dof"):
        assert getattr(remote, field) == pytest.approx(getattr(local, field))


def test_a_fit_and_its_batch_keep_to_them(service):
    x = np.linspace(0, 4, 30)
    y = np.sin(x) + np.random.default_rng(0).normal(0, 0.1, (3, 30))
    smooth = {"model": "y ~ spline(x, 9)", "ridge": {"operator": np.diff(np.eye(9), axis=0)}}
    batch = {"model": "y ~ a*sin(k*x)", "params": {"k": 1}, "batch": True}
    with Client(service.url) as client:
        for fields, own, rule in ((smooth, y[0], "b2 == top"), (batch, y, "a*k < top")):
            request = fields | {"data": {"x": x, "y": own, "top": 0.9}, "constraints": [rule]}
            assert client.solve(request).rss == pytest.approx(lsq_core.solve(request).rss)


def test_inline_rows_are_stored_and_described(service):
    rows = [{"A": [1, 1], "equals": 1}]
    request = {"A": [[1, 0], [0, 1], [1, 2]], "b": [1, 1, 2], "constraints": rows}
    job = httpx.post(f"{service.url}/solve?wait=30", json=request).json()
    assert job["result"]["x"] == pytest.approx([1 / 3, 2 / 3])
    assert httpx.get(f"{service.url}/jobs/{job['id']}/request").json()["constraints"] == rows
