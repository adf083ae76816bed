"""Passes through real workers, on each kind of storage, and with faults in their midst."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from lsq_client import Client, JobFailed
from lsq_core import solve
from lsq_core.spec.result_fields import to_json
from tests.datasets.rows import DECAY, LINE, assert_same_fit, columns
from tests.harness import until

DATA = {
    name: each for name, each in columns(400_000).items() if name in ("t", "line", "decay", "well")
}
SLOW = DECAY | {"method": "marquardt", "params": {"a": 1, "tau": 9, "c": 0}}


@pytest.fixture(scope="module")
def dataset(cluster):
    with Client(cluster.url, trust_env=False) as client:
        yield client.upload(data=DATA, part_mb=3).id


def bits(result):
    return to_json(result.model_copy(update={"seconds": 0}))


def in_mid_pass(job):
    def is_there():
        state = job.poll()
        assert not state.status.has_ended
        progress = state.progress
        return progress and progress.iteration and 0 < progress.done < progress.total == 400_000

    until(is_there, pause=0)


@pytest.mark.parametrize("request_", [LINE, DECAY, LINE | {"group_by": "well"}])
def test_it_agrees_with_the_fit_in_memory(cluster, client, dataset, request_):
    job = client.submit(request_ | {"dataset": dataset})
    assert_same_fit(job.result(), solve(request_ | {"data": DATA}))
    assert sum("part" in line for _, line in cluster.starts(job.id)) >= 10
    assert cluster.answers(f"/jobs/{job.id}/plot.svg")
    assert not cluster.redis.client.keys(f"lsq:job:{job.id}.*")


def test_cancel_and_the_time_limit(client, dataset):
    in_mid_pass(job := client.submit(SLOW | {"dataset": dataset}))
    job.cancel()
    result = job.result()
    assert (result.stop_reason, result.n_points) == ("cancelled", 400_000)
    assert result.rss == result.history.rss.min()
    with pytest.raises(JobFailed, match="before the fit had seen every row"):
        client.solve(DECAY | {"dataset": dataset, "options": {"time_limit": 1e-4}})


def test_killing_any_part_of_the_service_changes_no_answer(cluster, client, dataset):
    request = SLOW | {"dataset": dataset}
    expected = client.solve(request)
    job = client.submit(request)
    in_mid_pass(job)
    cluster.live_workers()[0].kill()
    cluster.start_worker(wait=False)
    in_mid_pass(job)
    cluster.redis.kill()
    cluster.api.kill()
    cluster.redis.start()
    cluster.start_api()
    assert bits(job.result()) == bits(expected)
    cluster.await_worker(cluster.workers[-1])


@pytest.mark.parametrize("victim", ["worker", "redis", "api"])
def test_a_crash_in_mid_append_adds_the_rows_once(cluster, client, victim):
    text = b"t,y\n" + b"".join(b"%d,%d\n" % (n, 3 * n + n % 2) for n in range(300_000))
    dataset, redis = client.upload({"a.csv": b"t,y\n0,0\n1,4\n"}), cluster.redis.client
    with ThreadPoolExecutor(1) as pool:
        appended = pool.submit(dataset.append, {"b.csv": text})
        until(lambda: redis.exists("lsq:datasets:loose"), pause=0)
        (job_id,) = redis.hvals("lsq:datasets:loose")
        worker = cluster.starts(job_id.decode())[-1][0]
        worker.signal_all(signal.SIGSTOP)
        assert dataset.info().rows == 2
        {"worker": worker, "redis": cluster.redis, "api": cluster.api}[victim].kill()
        if victim != "worker":
            worker.signal_all(signal.SIGCONT)
        {"worker": cluster.start_worker, "redis": cluster.redis.start, "api": cluster.start_api}[
            victim
        ]()
        assert appended.result().rows == 300_002
    result = client.solve({"model": "y = a*t + b", "dataset": dataset})
    assert (result.n_points, result.params["a"].value) == (300_002, pytest.approx(3))

    def folders():
        ends = [name.partition(dataset.id)[2] for name in cluster.stored()]
        return {end.split("/")[1] for end in ends if end}

    until(lambda: len(folders()) == 2)
