"""Whatever dies, an accepted job ends, with one outcome."""

import contextlib
import os
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from tests.harness import LSQ, Cluster, RedisServer, environment, until
from tests.workloads import LINE, LINE_X, decay, lasting, slow_batch, uninterruptible

LEASE = 4


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    redis = RedisServer(folder, "--appendfsync", "always", password="sesame")
    with Cluster(folder, 2, redis, lease_seconds=LEASE) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    """Afterwards every job must have ended just once, and new ones must run."""
    cluster = shared_cluster
    yield cluster
    assert cluster.solve(LINE)["result"]["x"] == pytest.approx(LINE_X)
    statuses = ("succeeded", "failed", "cancelled")
    ended = sum(cluster.metric(f'lsq_jobs_ended_total{{status="{each}"}}') for each in statuses)
    assert ended == cluster.metric("lsq_jobs_submitted_total")
    assert all("sesame" not in process.log() for process in [cluster.api, *cluster.workers])
    while len(cluster.live_workers()) < 2:
        cluster.start_worker()


def holder(cluster, job_id, start=1):
    """The worker and the child that made that start on the job."""
    worker, line = until(lambda: cluster.starts(job_id)[start - 1 :])[0]
    return worker, psutil.Process(line["pid"])


def running(cluster):
    job_id = cluster.submit(lasting(250))
    cluster.under_way(job_id)
    return job_id, *holder(cluster, job_id)


def finish(cluster, job_id, attempts):
    """Sees that the job is alive in that attempt, and that its outcome can still be stored."""
    cluster.under_way(job_id, attempts)
    job = cluster.http.post(f"/jobs/{job_id}/cancel?wait=60").json()
    assert (job["status"], job["attempts"]) == ("cancelled", attempts)
    assert job["result"]["iterations"] > 0
    return job


def test_a_killed_child_costs_one_attempt(cluster):
    job_id, worker, child = running(cluster)
    child.kill()
    finish(cluster, job_id, attempts=2)
    until(lambda: "SIGKILL" in worker.log())
    assert all(line.startswith("{") for line in worker.log().splitlines())


def test_a_job_that_always_kills_its_child_fails_after_three_attempts(cluster):
    job_id = cluster.submit(lasting(250))
    for start in (1, 2, 3):
        holder(cluster, job_id, start)[1].send_signal(signal.SIGSEGV)
    job = cluster.ended(job_id)
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 3, "worker_lost")


def test_a_killed_workers_job_goes_to_another(cluster):
    job_id, worker, _ = running(cluster)
    worker.kill()
    finish(cluster, job_id, attempts=2)


@pytest.mark.parametrize("frozen", ["worker", "child"])
def test_a_frozen_worker_cannot_store_after_its_job_was_reassigned(cluster, frozen):
    job_id, worker, child = running(cluster)
    send = worker.signal_all if frozen == "worker" else child.send_signal
    send(signal.SIGSTOP)
    try:
        job = finish(cluster, job_id, attempts=2)
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            send(signal.SIGCONT)
    until(lambda: worker.events("outcome discarded", job=job_id) or not child.is_running())
    assert cluster.job(job_id) == job


@pytest.mark.parametrize("whole_group", [False, True])
def test_a_graceful_stop_requeues_without_counting_an_attempt(cluster, whole_group):
    job_id, worker, _ = running(cluster)
    if whole_group:
        worker.signal_all(signal.SIGTERM)
    assert worker.stop() == 0
    holder(cluster, job_id, start=2)
    finish(cluster, job_id, attempts=1)


def test_jobs_outlive_redis_and_its_absence_costs_no_attempt(cluster):
    long, ending = cluster.submit(lasting(250)), cluster.submit(lasting(LEASE))
    cluster.under_way(long)
    holder(cluster, ending)
    waiting = cluster.submit(lasting(0.1))
    with ThreadPoolExecutor() as threads:
        submitted = cluster.metric("lsq_jobs_submitted_total")
        waiter = threads.submit(cluster.solve, lasting(0.1))
        until(lambda: cluster.metric("lsq_jobs_submitted_total") > submitted)
        cluster.redis.kill()
        for response in cluster.http.post("/solve", json=LINE), cluster.http.get(f"/jobs/{long}"):
            assert (response.status_code, response.headers["Retry-After"]) == (503, "1")
        assert cluster.answers("/healthz")
        assert not cluster.answers("/readyz")
        assert cluster.metric("lsq_redis_up") == 0
        time.sleep(LEASE + 1)
        cluster.redis.start()
        assert waiter.result()["status"] == "succeeded"
    for job in map(cluster.ended, (ending, waiting)):
        assert (job["status"], job["attempts"]) == ("succeeded", 1)
    finish(cluster, long, attempts=1)
    assert len(cluster.live_workers()) == 2
    for worker in cluster.live_workers():
        assert "AttributeError" not in worker.log() and "DUMP" not in worker.log()


def test_a_frozen_redis_is_reported_rather_than_waited_for(cluster):
    cluster.redis.process.signal_all(signal.SIGSTOP)
    try:
        assert cluster.http.get("/jobs", timeout=10).status_code == 503
    finally:
        cluster.redis.process.signal_all(signal.SIGCONT)


def test_jobs_outlive_the_api(cluster):
    job_id, *_ = running(cluster)
    cluster.api.kill()
    cluster.start_api()
    finish(cluster, job_id, attempts=1)


def test_a_lost_message_is_sent_again(cluster):
    blockers = [running(cluster)[0] for _ in range(2)]
    job_id = cluster.submit(lasting(0.1))
    assert cluster.redis.client.delete("lsq:celery:long") == 1
    for blocker in blockers:
        finish(cluster, blocker, attempts=1)
    assert cluster.ended(job_id)["status"] == "succeeded"


def test_a_full_redis_refuses_new_jobs_and_loses_none(cluster):
    redis = cluster.redis.client
    accepted = [cluster.submit(lasting(1)) for _ in range(3)]
    redis.set("ballast", os.urandom(20 << 20))
    redis.config_set("maxmemory", 10 << 20)
    try:
        refused = cluster.http.post("/solve", json=decay())
        assert (refused.status_code, refused.json()["code"]) == (503, "store_full")
        time.sleep(LEASE + 1)
        assert cluster.job(accepted[-1])["status"] in ("queued", "running")
    finally:
        redis.delete("ballast")
        redis.config_set("maxmemory", 0)
    for job in map(cluster.ended, accepted):
        assert (job["status"], job["attempts"]) == ("succeeded", 1)


def test_jobs_that_will_not_stop_are_killed_and_not_tried_again(cluster):
    """They hold the GIL for longer than a lease, too, and are not taken for lost."""
    late, unwanted = (cluster.submit(uninterruptible(**o)) for o in ({"time_limit": 3}, {}))
    _, child = holder(cluster, unwanted)
    until(lambda: child.memory_info().rss > 600 << 20)
    cluster.http.post(f"/jobs/{unwanted}/cancel")
    late, unwanted = cluster.ended(late), cluster.ended(unwanted)
    assert (late["status"], late["error"]["code"], late["attempts"]) == ("failed", "time_limit", 1)
    assert (unwanted["status"], unwanted["result"], unwanted["attempts"]) == ("cancelled", None, 1)


def test_a_batch_is_shared_and_survives_the_death_of_each_part(cluster):
    arguments, rates = slow_batch(2000)
    job_id = cluster.submit(**arguments)
    assert cluster.under_way(job_id)["progress"]["total"] == len(rates)
    until(lambda: len({worker for worker, line in cluster.starts(job_id) if "part" in line}) == 2)
    holder(cluster, job_id, len(cluster.starts(job_id)))[1].kill()
    cluster.redis.kill()
    cluster.api.kill()
    cluster.redis.start()
    holder(cluster, job_id, len(cluster.starts(job_id)) + 1)[0].kill()
    cluster.start_api()
    job = cluster.ended(job_id)
    assert (job["status"], job["result"]["converged"]) == ("succeeded", True)
    assert job["attempts"] > 1
    assert job["result"]["params"]["k"]["value"] == pytest.approx(rates, rel=1e-9)
    assert not cluster.redis.client.keys(f"lsq:job:{job_id}.*")


@pytest.mark.parametrize("reason", ["cancelled", "time_limit"])
def test_a_divided_batch_that_is_stopped_keeps_the_curves_it_has_done(cluster, reason):
    arguments, rates = slow_batch(20_000)
    if reason == "time_limit":
        arguments["data"]["options.time_limit"] = "3"
    job_id = cluster.submit(**arguments)
    done = 0
    if reason == "cancelled":
        done = cluster.under_way(job_id)["progress"]["done"]
        cluster.http.post(f"/jobs/{job_id}/cancel")
    job = cluster.ended(job_id)
    curves, found = job["result"]["curves"], np.array(job["result"]["params"]["k"]["value"], float)
    solved = np.array(curves["converged"])
    assert job["status"] == ("cancelled" if reason == "cancelled" else "succeeded")
    assert done <= solved.sum() < len(rates)
    assert set(np.array(curves["stop_reason"])[~solved]) == {reason}
    assert found[solved] == pytest.approx(rates[solved], rel=1e-9)


def test_the_health_check_of_a_worker_passes_while_it_is_ready(cluster):
    check = subprocess.run([*LSQ, "worker", "--check"], env=environment(**cluster.settings))
    assert check.returncode == 0


def test_a_missing_record_stops_no_other_job(cluster):
    redis, ended = cluster.redis.client, cluster.solve(LINE)["id"]
    before = cluster.metric("lsq_store_bytes")
    gone = cluster.solve(decay())["id"]
    redis.delete(f"lsq:job:{gone}")
    redis.zadd("lsq:ended", {gone: 0})
    redis.hdel(f"lsq:job:{ended}", "status", "attempts", "expires")
    assert cluster.http.get("/jobs").json()["jobs"][0]["id"] == ended
    until(lambda: any(worker.events("record missing", job=gone) for worker in cluster.workers))
    assert cluster.metric("lsq_store_bytes") == before
    redis.hset(f"lsq:job:{ended}", "expires", 0)
    redis.zadd("lsq:ended", {ended: 0})
    until(lambda: not redis.exists(f"lsq:job:{ended}"))
