"""Expiry, eviction, and the size of what goes to Redis at once."""

import os
import time

import pytest

from lsq_core.spec.errors import LsqError
from tests.harness import until
from tests.worker.stores import blobs, empty_stores, new_job
from worker.store.blobs import CHUNK_BYTES, Blob
from worker.store.bundles import Bundle, BundleReader, write_bundle
from worker.store.tasks import Claim

THIRD = bytes(340_000)  # of a store of 1 MiB


def run(jobs, tasks, output=b"x"):
    claim = Claim(jobs.submit(new_job()).id)
    tasks.claim(claim)
    tasks.finish(claim, blobs(output))
    return claim.task


def test_only_ended_jobs_expire(redis_server):
    jobs, tasks = empty_stores(redis_server, job_ttl_seconds=0.05)
    waiting, running = jobs.submit(new_job()).id, jobs.submit(new_job()).id
    tasks.claim(Claim(running))
    ended = run(jobs, tasks)
    until(lambda: jobs.read(ended, "") is None)
    tasks.sweep()
    assert [record.id for record in jobs.page("", None, 10, None)[0]] == [running, waiting]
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
    ended = run(jobs, tasks, THIRD * 4)
    tasks.sweep()
    with pytest.raises(LsqError, match="LSQ_STORE_MB"):
        jobs.submit(new_job())
    assert jobs.read(ended, "").output.size == len(THIRD) * 4


def test_redis_keeps_room_for_the_results_of_accepted_jobs(redis_server):
    jobs, tasks = empty_stores(redis_server)
    redis_server.client.config_set("maxmemory", 20 << 20)
    accepted = []
    try:
        with pytest.raises(LsqError, match="maxmemory"):
            while True:
                accepted.append(Claim(jobs.submit(new_job(content=THIRD)).id))
        assert len(accepted) > 10
        for claim in accepted:
            tasks.claim(claim)
            assert tasks.finish(claim, blobs(THIRD))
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
    assert tasks.claim(Claim(job_id)) is None
    assert jobs.read(job_id, "").status == "queued"
