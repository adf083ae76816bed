"""Two owners on one small service."""

import pytest

from tests.harness import Cluster, until
from tests.workloads import LINE, lasting

ANA, BEN = ({"Authorization": f"Bearer {name}-key"} for name in ("ana", "ben"))
STORE_MB = 20


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    limits = {"max_waiting_jobs": 28, "store_mb": STORE_MB, "redis_timeout_seconds": 20}
    folder = tmp_path_factory.mktemp("neighbours")
    with Cluster(folder, api_keys="ana:ana-key,ben:ben-key", **limits) as cluster:
        cluster.http.headers.update(ANA)
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    yield shared_cluster
    for owner in ANA, BEN:
        for job in shared_cluster.http.get("/jobs?limit=100", headers=owner).json()["jobs"]:
            shared_cluster.http.delete(f"/jobs/{job['id']}", headers=owner)
    assert shared_cluster.metric("lsq_store_bytes") == 0


def flood(cluster, request):
    """Ana's jobs until she is refused, and that refusal."""
    ids = []
    while (response := cluster.http.post("/solve", json=request)).status_code == 202:
        ids.append(response.json()["id"])
        assert len(ids) < 100
    return ids, response


def test_a_quick_fit_passes_a_neighbours_full_queue_of_slow_ones(cluster):
    slow = lasting(250)
    del slow["options"]["max_iter"]  # so that it is taken for a short job
    ids, refused = flood(cluster, slow)
    assert (len(ids) >= 21, refused.status_code) == (True, 429)
    assert "their share of the limit LSQ_MAX_WAITING_JOBS = 28" in refused.json()["detail"]
    job = cluster.solve(LINE, headers=BEN)
    assert job["status"] == "succeeded"
    passed = [each for each in ids if not cluster.starts(each)]
    assert len(passed) >= 15


def test_a_long_job_gets_the_next_long_place(cluster):
    first, *others = (cluster.submit(lasting(250)) for _ in range(5))
    cluster.under_way(first)
    bens = cluster.submit(lasting(0.1), headers=BEN)
    cluster.http.delete(f"/jobs/{first}")
    cluster.under_way(others[0])
    assert cluster.http.get(f"/jobs/{bens}", headers=BEN).json()["status"] == "succeeded"


def test_large_results_of_tiny_requests_stay_within_their_owners_share(cluster):
    wide = {"A": {"shape": [1, 1_500_000], "row": [0], "col": [0], "value": [1]}, "b": [1]}
    ids = [cluster.submit(wide) for _ in range(10)]
    jobs = [cluster.job(each, wait=120, result=False) for each in ids]
    errors = [job["error"] for job in jobs if job["status"] != "succeeded"]
    assert 0 < len(errors) < len(jobs)
    assert {error["code"] for error in errors} == {"store_full"}
    assert f"LSQ_STORE_MB = {STORE_MB}" in errors[0]["detail"]
    assert 0.6 < cluster.metric("lsq_store_bytes") / (STORE_MB << 20) <= 0.75
    until(lambda: cluster.redis.client.info("memory")["used_memory"] < STORE_MB << 20)
    assert len(cluster.solve(wide, headers=BEN)["result"]["x"]) == 1_500_000
