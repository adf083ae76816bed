"""Data sets through real workers, on each kind of storage."""

import gzip
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from lsq_client import RequestRefused
from lsq_core import solve
from tests.harness import until

CSV = b"t,y,site\n0,1.1,north\n1,2.9,south\n2,NA,north\n3,7.2,north\n4,8.8,south\n"
LINE = {"model": "y = a*t + b"}


def test_a_set_is_read_once_and_fitted_as_its_file_would_be(cluster):
    reply = cluster.http.post("/datasets?wait=60", files={"file": ("run.csv", CSV)})
    dataset = reply.json()
    assert (reply.status_code, dataset["status"], dataset["rows"]) == (200, "ready", 5)
    assert reply.headers["Location"] == f"/datasets/{dataset['id']}"
    facts = ("name", "type", "shape", "missing", "min", "max")
    assert [[each[fact] for fact in facts] for each in dataset["variables"]] == [
        ["t", "number", [5], 0, 0, 4],
        ["y", "number", [5], 1, 1.1, 8.8],
        ["site", "text", [5], 0, None, None],
    ]
    request = LINE | {"where": "site == 'north' or t > 3"}
    job = cluster.solve(request | {"dataset": dataset["id"], "label": "first"})
    direct = cluster.solve(data=request, files={"file": ("run.csv", CSV)})["result"]
    assert job["result"] | {"seconds": 0} == direct | {"seconds": 0}
    assert (job["label"], job["dataset"]) == ("first", dataset["id"])
    renewed = cluster.http.get(f"/datasets/{dataset['id']}").json()["expires_at"]
    assert renewed >= max(job["expires_at"], dataset["expires_at"])


def test_rows_are_appended_all_or_nothing(client):
    dataset = client.upload({"run.csv": CSV})
    more = {"site": ["east", "east"], "y": [11.0, 13.0], "t": [5, 6]}
    for wrong, said in [
        ({"t": [5], "y": [1]}, "lack 'site'"),
        (more | {"z": [1, 2]}, "add 'z'"),
        (more | {"y": ["a", "b"]}, "'y' holds numbers in the data set, but text"),
        (more | {"y": [1, 2, 3]}, "same length"),
    ]:
        with pytest.raises(RequestRefused, match=said):
            dataset.append(data=wrong)
    assert dataset.info().rows == 5
    for _ in range(2):
        state = dataset.append(data=more, idempotency_key="once")
    assert (state.rows, state.error, state.variables[1].max) == (7, None, 13)
    result = client.solve(LINE | {"dataset": dataset, "where": "site == 'east'"})
    assert result.params["a"].value == pytest.approx(2)


def test_appends_at_once_all_arrive(client):
    dataset = client.upload(data={"t": [0.0]})
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: dataset.append(data={"t": [n, n]}), range(1, 9)))
    assert sorted(dataset.preview().head.data["t"]) == sorted([0, *range(1, 9), *range(1, 9)])


def test_a_job_keeps_its_rows_through_an_append_and_a_deletion(cluster, client):
    dataset = client.upload({"run.csv": CSV})
    # So the job is accepted before the append has been read.
    for worker in cluster.live_workers():
        worker.signal_all(signal.SIGSTOP)
    try:
        append = {"data": {"t": [9], "y": [0], "site": ["x"]}}
        assert cluster.http.post(f"/datasets/{dataset.id}/rows?wait=0", json=append).is_success
        before = client.submit(LINE | {"dataset": dataset})
    finally:
        for worker in cluster.live_workers():
            worker.signal_all(signal.SIGCONT)
    assert cluster.http.get(f"/datasets/{dataset.id}?wait=60").json()["rows"] == 6
    after = client.submit(LINE | {"dataset": dataset})
    dataset.delete()
    with pytest.raises(RequestRefused, match="no data set"):
        client.submit(LINE | {"dataset": dataset})
    assert dataset.id not in [each.id for each in client.datasets()]
    assert (before.result().n_points, after.result().n_points) == (4, 5)
    until(lambda: not any(dataset.id in name for name in cluster.stored()))
    assert not cluster.redis.client.keys(f"*{dataset.id}*")


@pytest.mark.parametrize("form", ["csv", "gz", "parquet", "folder", "arrays", "frame", "npy"])
def test_a_large_upload_goes_in_parts(client, tmp_path, form):
    t = np.arange(6000.0)
    frame = pd.DataFrame({"t": t, "y": 2 * t + np.cos(t)})
    text = b"Run 7\n\n" + frame.to_csv(index=False, sep=";", decimal=",").encode()
    sent = {"files": tmp_path / "big"}
    if form in ("csv", "gz"):
        sent["files"].write_bytes(text if form == "csv" else gzip.compress(text))
    elif form == "parquet":
        frame.to_parquet(sent["files"])
    elif form == "folder":
        sent["files"].mkdir()
        (sent["files"] / "_SUCCESS").touch()
        for number, first in ((2, 0), (9, 2000), (10, 4000)):
            frame[first : first + 2000].to_parquet(sent["files"] / f"part-{number}.parquet")
    elif form == "npy":
        sent = {"files": [tmp_path / f"{name}.npy" for name in frame]}
        for path in sent["files"]:
            np.save(path, frame[path.stem])
    else:
        sent = {"data": frame if form == "frame" else {"t": t, "y": frame["y"]}}
    shares = []
    dataset = client.upload(**sent, part_mb=0.04, progress=shares.append)
    assert len(shares) == dataset.info().uploads > 2
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1, abs=0.01)
    preview = dataset.preview()
    assert (preview.rows, preview.head.data["t"]) == (6000, list(range(20)))
    assert preview.sample.row == preview.sample.data["t"]
    assert {0, 5999} < set(preview.sample.row)
    assert 500 <= len(preview.sample.row) <= 504
    result = client.solve(LINE | {"dataset": dataset})
    assert result.rss == pytest.approx(solve(LINE | {"data": frame}).rss, rel=1e-12)


def test_a_failed_upload_says_why_and_leaves_nothing(cluster):
    dataset = cluster.http.post("/datasets?wait=60", files={"file": ("a.csv", b"t,y\n")}).json()
    assert (dataset["status"], dataset["error"]["code"]) == ("failed", "unreadable_file")
    refusal = cluster.http.post("/solve", json=LINE | {"dataset": dataset["id"]})
    assert (refusal.status_code, refusal.json()["code"]) == (409, "dataset_not_ready")
    # The fault is in the last of the pieces in which a worker reads it.
    text = b"t,y\n" + b"1234567.5,1234567.5\n" * 60_000 + b"1,2\0\0\n5,6\n"
    late = cluster.http.post("/datasets?wait=60", files={"file": ("a.csv", text)}).json()
    assert late["status"] == "failed"
    assert "later part of a.csv" in late["error"]["detail"]
    until(lambda: not any(late["id"] in name for name in cluster.stored()))
