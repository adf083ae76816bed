"""Expiry, eviction, and the size of what goes to Redis at once."""

import os
import time

import pytest

from lsq_core.spec.errors import LsqError
from tests.harness import until
from tests.worker.stores import blobs, empty_stores, keys_of, new_job, run, take
from worker.store.blobs import CHUNK_BYTES, Blob
from worker.store.bundles import Bundle, BundleReader, write_bundle
from worker.store.tasks import Division

THIRD = bytes(340_000)  # of a store of 1 MiB


def test_only_ended_jobs_expire(redis_server):
    jobs, tasks = empty_stores(redis_server, job_ttl_seconds=0.05)
    running = jobs.submit(new_job()).id
    take(tasks)
    ended = run(jobs, tasks)
    waiting = jobs.submit(new_job()).id
    until(lambda: jobs.read(ended, "") is None)
    tasks.sweep()
    assert [record.id for record in jobs.page("", None, 10, None)[0]] == [waiting, running]
    assert len(redis_server.client.keys("lsq:blobs:*")) == 2
    assert {redis_server.client.ttl(key) for key in redis_server.client.scan_iter()} == {-1}


def test_a_full_store_evicts_the_oldest_and_no_more_than_it_must(redis_server):
    jobs, tasks = empty_stores(redis_server, store_mb=1, job_min_ttl_seconds=0)
    ended = []
    for _ in range(3):
        ended.append(run(jobs, tasks, THIRD))
        time.sleep(0.002)
    jobs.submit(new_job(content=THIRD))
    assert [jobs.read(each, "") is not None for each in ended] == [False, True, True]
    with pytest.raises(LsqError, match="LSQ_STORE_MB = 1"):
        jobs.submit(new_job(content=THIRD * 3))
    assert jobs.census().totals["evicted"] == 1


def test_a_job_that_has_just_ended_is_not_evicted(redis_server):
    jobs, tasks = empty_stores(redis_server, store_mb=1)
    ended = run(jobs, tasks, THIRD * 2)
    tasks.sweep()
    with pytest.raises(LsqError, match="LSQ_STORE_MB"):
        jobs.submit(new_job(content=THIRD * 2))
    assert jobs.read(ended, "").output.size == len(THIRD) * 2


def fill(jobs, owner, content=b"x"):
    """How many jobs are accepted, and the refusal of the next."""
    for count in range(1000):
        try:
            jobs.submit(new_job(owner, content))
        except LsqError as refusal:
            return count, refusal.detail
    raise AssertionError("There is no limit.")


@pytest.mark.parametrize(
    ("names", "counts"),
    [([], [12]), (["a"], [12]), (["a", "b"], [9, 3]), (["a", "b", "c"], [8, 2, 2])],
)
@pytest.mark.parametrize("limit", ["max_waiting_jobs", "store_mb"])
def test_a_part_of_each_limit_is_kept_for_each_name(redis_server, limit, names, counts):
    jobs, _ = empty_stores(redis_server, api_keys=keys_of(*names), **{limit: 12})
    filled = [fill(jobs, name, bytes(2**20 - 1024)) for name in names or [""]]
    assert [count for count, _ in filled] == counts
    assert all(f"LSQ_{limit.upper()} = 12" in detail for _, detail in filled)
    assert ["your" in detail.lower() for _, detail in filled[:-1]] == [True] * len(filled[:-1])


def test_a_name_keeps_its_part_of_a_queue_that_jobs_come_back_to(redis_server):
    jobs, tasks = empty_stores(redis_server, api_keys=keys_of("a", "b"), max_waiting_jobs=4)
    fill(jobs, "a")
    running = take(tasks), take(tasks)
    fill(jobs, "a")
    for claim in running:
        tasks.release(claim)
    assert fill(jobs, "b")[0] == 1


def test_a_flood_evicts_its_own_jobs_and_those_of_former_names(redis_server):
    limits = {"api_keys": keys_of("a", "b"), "store_mb": 4, "job_min_ttl_seconds": 0}
    jobs, tasks = empty_stores(redis_server, **limits)
    kept, former = run(jobs, tasks, THIRD * 2, "b"), run(jobs, tasks, THIRD, "gone")
    flood = [run(jobs, tasks, THIRD, "a") for _ in range(20)]
    assert (jobs.read(kept, "b") is None, jobs.read(former, "gone") is None) == (False, True)
    assert [jobs.read(each, "a") is not None for each in flood] == [False] * 11 + [True] * 9


def test_every_job_in_a_full_store_has_room_for_a_small_result(redis_server):
    jobs, tasks = empty_stores(redis_server, store_mb=1)
    for _ in range(fill(jobs, "")[0]):
        assert tasks.finish(take(tasks), blobs(bytes(16_000)))
    assert 0.9 * 2**20 < jobs.census().totals["bytes"] <= 2**20


def test_no_outcome_takes_the_store_over_its_limit(redis_server):
    jobs, tasks = empty_stores(redis_server, store_mb=1)
    fill(jobs, "")
    claim = take(tasks)
    for outcome in blobs(bytes(60_000)), blobs(THIRD):
        with pytest.raises(LsqError, match="LSQ_STORE_MB = 1"):
            tasks.finish(claim, outcome)
        with pytest.raises(LsqError, match="LSQ_STORE_MB = 1"):
            tasks.divide(claim, Division(blobs(), [outcome], [1]))
    assert jobs.census().totals["bytes"] <= 2**20
    assert {redis_server.client.ttl(key) for key in redis_server.client.scan_iter()} == {-1}


def test_room_for_a_result_is_held_while_it_is_written(redis_server):
    class Slowly:
        def __iter__(self):
            seen.append(fill(jobs, "", THIRD)[0])
            yield THIRD * 2

    jobs, tasks = empty_stores(redis_server, store_mb=1)
    jobs.submit(new_job())
    seen = []
    assert tasks.finish(take(tasks), {"only": Blob(2 * len(THIRD), Slowly())})
    assert seen == [1]


def test_a_worker_that_was_not_told_the_size_of_the_store_learns_it(redis_server):
    _, tasks = empty_stores(redis_server, store_mb=1)
    jobs, _ = empty_stores(redis_server, store_mb=4)
    assert jobs.read(run(jobs, tasks, THIRD * 6), "").status == "succeeded"


def test_redis_keeps_room_for_the_results_of_accepted_jobs(redis_server):
    jobs, tasks = empty_stores(redis_server, api_keys=keys_of("a", "b"))
    redis_server.client.config_set("maxmemory", 20 << 20)
    try:
        count, refusal = fill(jobs, "a", THIRD)
        more, _ = fill(jobs, "b", THIRD)
        assert (count > 10, more > 5, "maxmemory" in refusal) == (True, True, True)
        for _ in range(count + more):
            assert tasks.finish(take(tasks), blobs(THIRD))
    finally:
        redis_server.client.config_set("maxmemory", 0)


def test_blobs_go_in_chunks_and_expire_unless_they_are_committed(redis_server):
    connection, redis = empty_stores(redis_server)[0].connection, redis_server.client
    large = os.urandom(2 * CHUNK_BYTES + 5)
    given = {"large": Blob.of(large[:7], large[7:]), "empty": Blob.of(), "small": Blob.of(b"s")}
    bundle, last_write = write_bundle(connection, given)
    last_write.execute()
    assert BundleReader(connection, Bundle(bundle["id"], bundle["bytes"])).blobs() == {
        "large": large,
        "empty": b"",
        "small": b"s",
    }
    (key,) = redis.keys()
    assert max(map(len, redis.hvals(key))) == CHUNK_BYTES
    assert redis.ttl(key) > 0


def test_a_job_of_a_later_format_is_left_for_a_later_release(redis_server):
    jobs, tasks = empty_stores(redis_server)
    job_id = jobs.submit(new_job()).id
    redis_server.client.hset(f"lsq:job:{job_id}", mapping={"format": 2, "novelty": "x"})
    assert take(tasks) is None
    tasks.audit(0)
    assert take(tasks) is None
    assert jobs.read(job_id, "").status == "queued"
