"""A store that an earlier release wrote must go on working."""

import numpy as np
import pytest

from tests.compatibility.record_store import DIVIDED_CURVES, KEY, load_store
from tests.harness import Cluster, until
from tests.workloads import LINE, LINE_X, slow_batch


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("format"), 0, lease_seconds=4) as cluster:
        jobs = load_store(cluster.redis.client)
        cluster.start_worker()
        yield cluster, jobs


@pytest.mark.parametrize("name", ["linear", "fit", "batch", "failed", "cancelled"])
def test_an_ended_job_reads_as_it_did(upgraded, name):
    cluster, jobs = upgraded
    assert jobs[name].items() <= cluster.job(jobs[name]["id"]).items()


def test_an_old_result_still_predicts_and_exports(upgraded):
    cluster, jobs = upgraded
    predicted = cluster.http.post(f"/jobs/{jobs['fit']['id']}/predict", json={"data": {"t": [1]}})
    assert predicted.json()["value"] == pytest.approx([4 * np.exp(-0.7) + 1])
    for name in ("linear", "fit", "batch"):
        assert cluster.answers(f"/jobs/{jobs[name]['id']}/result.npz")


def test_an_old_idempotency_key_still_holds(upgraded):
    cluster, jobs = upgraded
    assert cluster.solve(LINE, headers={"Idempotency-Key": KEY})["id"] == jobs["linear"]["id"]


def test_the_jobs_that_had_not_ended_are_solved(upgraded):
    cluster, jobs = upgraded
    results = {name: cluster.ended(job["id"])["result"] for name, job in jobs.items()}
    assert results["waiting upload"]["x"] == pytest.approx(LINE_X)
    assert results["waiting sparse"]["x"] == pytest.approx([1, 2])
    assert results["waiting fit"]["params"]["k"]["value"] == pytest.approx(0.7)
    assert results["waiting batch"]["params"]["a"]["value"] == pytest.approx([2, 3])
    rates = slow_batch(DIVIDED_CURVES)[1]
    assert results["divided batch"]["params"]["k"]["value"] == pytest.approx(rates)
    assert results["running"]["stop_reason"] == "time_limit"


def test_old_jobs_count_towards_the_store_until_they_are_deleted(upgraded):
    cluster, jobs = upgraded
    redis = cluster.redis.client
    for job in jobs.values():
        cluster.ended(job["id"])
    records = [redis.hgetall(key) for key in redis.keys("lsq:job:*")]
    sizes = [int(size) for each in records for name, size in each.items() if b"_bytes" in name]
    until(lambda: cluster.metric("lsq_store_bytes") == sum(sizes) + 1024 * len(jobs))
    for job in jobs.values():
        assert cluster.http.delete(f"/jobs/{job['id']}").status_code == 204
    assert (cluster.metric("lsq_store_bytes"), redis.keys("lsq:blobs:*")) == (0, [])
