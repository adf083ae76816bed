"""Clients that are slow, many or gone cost the service little, and their neighbours nothing."""

import io
import json
import socket
from contextlib import ExitStack

import httpx
import numpy as np
import pytest

from service.lanes import PLACES_OF_AN_OWNER
from tests.harness import Cluster, until
from tests.workloads import decay, npy

ANA, BEN = ({"Authorization": f"Bearer {name}"} for name in ("ana", "ben"))
X = np.linspace(0, 1, 500_000)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("downloads")
    with Cluster(folder, api_keys="ana:ana,ben:ben", redis_timeout_seconds=20) as cluster:
        yield cluster


def large_job(cluster, headers):
    files = {"x": ("x", npy(X)), "y": ("y", npy(2 * X + np.sin(1e4 * X)))}
    return cluster.solve(files=files, data={"model": "y = a*x"}, headers=headers)["id"]


def stalled(cluster, path):
    """A client of Ana's that asks, and then reads nothing."""
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    client.connect(("127.0.0.1", cluster.port))
    client.sendall(
        f"GET {path} HTTP/1.1\r\nHost: lsq\r\nAuthorization: Bearer ana\r\n\r\n".encode()
    )
    client.setblocking(False)
    return client


def is_answered(client):
    try:
        return client.recv(12, socket.MSG_PEEK) == b"HTTP/1.1 200"
    except BlockingIOError:
        return False


def test_stalled_readers_hold_only_their_owners_places(cluster):
    anas, bens = large_job(cluster, ANA), large_job(cluster, BEN)
    small = cluster.solve(decay(), headers=ANA)["id"]
    with ExitStack() as stack:
        paths = [f"/jobs/{anas}/result.{suffix}" for suffix in ("npz", "csv", "mat")] * 6
        clients = [stack.enter_context(stalled(cluster, path)) for path in paths]
        until(lambda: sum(map(is_answered, clients)) == PLACES_OF_AN_OWNER)
        archive = cluster.http.get(f"/jobs/{bens}/result.npz", headers=BEN).content
        np.testing.assert_array_equal(np.load(io.BytesIO(archive))["data.x"], X)
        assert cluster.http.get(f"/jobs/{small}/result.csv", headers=ANA).status_code == 200
        waiting = [client for client in clients if not is_answered(client)]
        assert len(waiting) == len(clients) - PLACES_OF_AN_OWNER
        for client in set(clients) - set(waiting):
            client.close()
        until(lambda: all(map(is_answered, waiting)))


@pytest.mark.parametrize("suffix", ["csv", "npz", "mat"])
def test_an_export_is_made_only_as_it_is_read(cluster, suffix):
    """So one whose job is deleted after its start cannot end, and the client can tell."""
    job_id = large_job(cluster, ANA)
    with cluster.http.stream("GET", f"/jobs/{job_id}/result.{suffix}", headers=ANA) as reply:
        cluster.http.delete(f"/jobs/{job_id}", headers=ANA)
        with pytest.raises(httpx.RemoteProtocolError):
            reply.read()
    until(lambda: cluster.api.events("reply cut short", job=job_id))
    assert "traceback" not in cluster.api.log()


def test_a_file_that_one_long_label_would_swell_is_refused(cluster):
    labels = ["x" * 20_000] * 2 + ["short"] * 30_000
    data = {"x": X[: len(labels)].tolist(), "y": X[: len(labels)].tolist(), "well": labels}
    request = {"model": "y = a*x", "group_by": "well", "data": data}
    address = f"/jobs/{cluster.solve(request, headers=ANA)['id']}/result"
    refusal = cluster.http.get(f"{address}.npz", headers=ANA).json()
    assert refusal["code"] == "limit_exceeded" and "Use .csv or .mat" in refusal["detail"]
    for other in (".mat", ".csv?table=points"):
        assert len(cluster.http.get(address + other, headers=ANA).raise_for_status().content) < 5e6


def test_a_body_that_waited_on_disk_is_read_whole(cluster):
    job_id, t = cluster.solve(decay(), headers=ANA)["id"], 5 * X[::5]
    body = json.dumps({"data": {"t": t.tolist()}})
    reply = cluster.http.post(f"/jobs/{job_id}/predict", content=body, headers=ANA)
    np.testing.assert_allclose(reply.json()["value"], 4 * np.exp(-0.7 * t) + 1)


def test_a_few_bytes_cannot_ask_for_millions_of_predictions(cluster):
    job_id = cluster.solve(decay(), headers=ANA)["id"]
    t = {"shape": [1, 10**7], "row": [], "col": [], "value": []}
    reply = cluster.http.post(f"/jobs/{job_id}/predict", json={"data": {"t": t}}, headers=ANA)
    assert (reply.status_code, reply.json()["code"]) == (422, "limit_exceeded")


def test_a_client_that_takes_nothing_is_dropped(cluster):
    job_id = large_job(cluster, ANA)
    cluster.api.kill()
    cluster.start_api(send_timeout_seconds=0.3)
    with stalled(cluster, f"/jobs/{job_id}/result.npz"):
        (line,) = until(lambda: cluster.api.events("reply cut short", job=job_id))
    assert "LSQ_SEND_TIMEOUT_SECONDS = 0.3" in line["reason"]
    cluster.api.kill()
    cluster.start_api()
