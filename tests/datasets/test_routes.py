"""Owners, limits, expiry, the commands, and what is kept of a request."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from lsq_client import Client, RequestRefused
from lsq_client.datasets import DatasetOperations
from service.cli import main
from tests.harness import Cluster, until

DATA = {"t": [0, 1, 2], "y": [1, 3, 5.5]}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    limits = {"max_datasets": 4, "max_dataset_mb": 2, "datasets_mb": 4, "dataset_ttl_seconds": 4}
    folder = tmp_path_factory.mktemp("small")
    with Cluster(folder, api_keys="ana:a,ben:b", lease_seconds=3, **limits) as cluster:
        yield cluster


def test_owners_limits_and_expiry(small):
    ana, ben = (Client(small.url, api_key=key, trust_env=False) for key in "ab")
    with ana, ben:
        rows = {"t": np.zeros(210_000)}
        first = ana.upload(data=rows)
        for action in (ben.dataset(first.id).info, ben.dataset(first.id).delete):
            with pytest.raises(RequestRefused, match="no data set"):
                action()
        with pytest.raises(RequestRefused, match="no data set"):
            ben.submit({"model": "t = a", "params": {"a": 1}, "dataset": first.id})
        with pytest.raises(RequestRefused, match="LSQ_MAX_DATASET_MB = 2"):
            first.append(data=rows)
        with pytest.raises(RequestRefused, match="share of the limit LSQ_DATASETS_MB = 4"):
            ana.upload(data=rows)
        kept = [first, ana.upload(data=DATA), ana.upload(data=DATA)]
        with pytest.raises(RequestRefused, match="share of the limit LSQ_MAX_DATASETS = 4"):
            ana.upload(data=DATA)
        used = ben.upload(data=DATA)
        job = ben.submit({"model": "y = a*t", "dataset": used})
        assert [each.id for each in ana.datasets()] == [each.id for each in reversed(kept)]
        assert ([each.id for each in ben.jobs()], ana.jobs()) == ([job.id], [])
        assert small.metric("lsq_dataset_bytes") > 1_600_000
        until(lambda: small.metric("lsq_datasets") == 1)
        assert used.info().expires_at >= job.wait().expires_at
        assert len(small.redis.client.keys("lsq:columns:*")) == 1


def test_an_idempotency_key_gives_the_same_set(service):
    def post(data):
        headers = {"Idempotency-Key": "set"}
        return service.http.post("/datasets?wait=60", json={"data": data}, headers=headers)

    assert post(DATA).json() == post(DATA).json()
    assert post({"t": [1, 2]}).json()["code"] == "idempotency_conflict"
    assert list((service.folder / "data" / "datasets").iterdir())


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ({}, "no_data"),
        ({"data": DATA, "model": "y = a*t"}, "unsupported_combination"),
        ({"url": "file:///etc/passwd"}, "unknown_field"),
    ],
)
def test_an_upload_takes_only_data(service, body, code):
    assert service.http.post("/datasets", json=body).json()["code"] == code


def test_a_request_can_be_seen_again(service):
    small = {"model": "y = a*t", "data": DATA, "params": {"a": {"start": 1.0}}, "label": "one"}
    job = service.solve(small)
    assert service.http.get(f"/jobs/{job['id']}/request").json() == small
    spec = json.dumps({"model": "y = a*t", "data": {"unused": list(range(5000))}})
    job = service.solve(data={"spec": spec}, files={"file": ("run.csv", b"t,y\n1,2\n2,4\n")})
    assert service.http.get(f"/jobs/{job['id']}/request").json() == {
        "model": "y = a*t",
        "data": {"unused": {"array": "data.unused", "shape": [5000]}},
        "files": [{"filename": "run.csv", "name": None, "bytes": 12}],
    }
    listed = service.http.get("/jobs?limit=2").json()["jobs"]
    assert [(each["label"], each["model"], each["files"]) for each in listed] == [
        (None, "y = a*t", ["run.csv"]),
        ("one", "y = a*t", []),
    ]


def test_the_command_resumes_an_upload(service, tmp_path, monkeypatch):
    def lsq(*arguments):
        return CliRunner().invoke(main, [*map(str, arguments), "--url", service.url])

    def send_part(self, part, *rest):
        sent.append(part.offset)
        if len(sent) == 4:
            raise KeyboardInterrupt
        return send(self, part, *rest)

    sent, send = [], DatasetOperations._send_part
    monkeypatch.setattr(DatasetOperations, "_send_part", send_part)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    path = tmp_path / "log.csv"
    path.write_text("t,y\n" + "".join(f"{n},{2 * n + n % 2}.5\n" for n in range(6000)))
    command = ("upload", path, "--part-mb", 0.012, "--label", "the log")
    assert lsq(*command).exit_code == 130
    dataset_id, _, rows, *_ = lsq(*command).output.split()
    assert rows == "6,000"
    assert sent[4:6] == [0, sent[3]], "only the first part is sent again, to find the set"
    assert lsq("datasets").output.count("the log") == 1
    assert "12,000 rows" in lsq("upload", path, "--to", dataset_id).output
    solved = lsq("solve", "--dataset", dataset_id, "-m", "y = a*t + b", "--json")
    assert json.loads(solved.output)["n_points"] == 12_000
    assert "deleted" in lsq("datasets", "delete", dataset_id).output
    assert lsq("datasets", "show", dataset_id).exit_code == 2
