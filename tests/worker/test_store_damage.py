"""Whatever one thing Redis has lost, every job ends, and nothing is left behind."""

import pytest

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.job import Job, Progress
from tests.worker.stores import blobs, empty_stores, new_job, take
from worker.queues import Queue
from worker.store.bundles import BundleReader
from worker.store.tasks import Division

NAMES = ["succeeded", "failed", "running", "divided", "waiting", "long"]
OF_NO_JOB = ("totals", "terms", "audit", "turns", "celery")


def in_every_state(jobs, tasks):
    """Returns the claims that are held."""
    for name in NAMES:
        jobs.submit(new_job("ana", queue=Queue.LONG if name == "long" else Queue.SHORT, id=name))
    tasks.finish(take(tasks), blobs())
    tasks.fail(take(tasks), LsqError(ErrorCode.NO_DATA, "None."))
    running = take(tasks)
    tasks.divide(take(tasks), Division(blobs(), [blobs()] * 3, [5] * 3))
    tasks.finish(take(tasks, Queue.BATCH), blobs())
    return [running, take(tasks, Queue.BATCH)]


def snapshot(redis):
    return {key: redis.dump(key) for key in redis.keys("*")}


def restore(redis, keys):
    with redis.pipeline() as pipeline:
        pipeline.flushall()
        for key, value in keys.items():
            pipeline.restore(key, 0, value)
        pipeline.execute()


def shown(jobs):
    records = jobs.page("ana", None, 10, None)[0]
    for record in records:
        Job.model_validate(record.shown())
    return {record.id: record for record in records}


def work_off(jobs, tasks, redis, claims, *, is_audited_first):
    """Uses every script on what is left, and returns the jobs' statuses."""
    shown(jobs)
    jobs.census()
    if is_audited_first:
        tasks.audit(0)
    for claim in claims:
        tasks.renew(claim, Progress(done=1, total=5))
    tasks.finish(claims[1], blobs())
    for _ in range(2):
        redis.zadd("lsq:leases", {claim.task: 0 for claim in claims}, xx=True)
        tasks.sweep()
        while claim := take(tasks, Queue.LONG) or take(tasks):
            assert tasks.finish(claim, blobs())
        tasks.audit(0)
    assert not tasks.audit(0)

    records = shown(jobs)
    for record in records.values():
        assert record.status.has_ended
        if record.status == "succeeded":
            assert BundleReader(jobs.connection, record.output).blobs() == {"only": b"x"}
        else:
            assert record.shown()["error"]["code"] in ("no_data", "internal_error")
        assert jobs.cancel(record.id, "ana") and jobs.delete(record.id, "ana")
    assert [key for key in redis.keys("*") if key.split(b":")[1].decode() not in OF_NO_JOB] == []
    assert jobs.census().totals["bytes"] == 0
    return {name: str(record.status) for name, record in records.items()}


def losses(redis, kind):
    """Commands that each take one thing away, and the job that may suffer by it."""
    records = {key: redis.hgetall(key) for key in redis.keys("lsq:job:*")}
    for key, record in records.items():
        job = key.decode().removeprefix("lsq:job:").partition(".")[0]
        bundles = [name for name in record if name in (b"input", b"output")]
        if kind == "record":
            yield ("DEL", key), job
            yield ("SET", key, "of another type"), job
        elif kind == "bundle":
            yield from ((("DEL", b"lsq:blobs:" + record[name]), job) for name in bundles)
        elif kind == "field":
            needed = [*bundles, b"parts"]
            yield from ((("HDEL", key, name), name in needed and job) for name in record)
    if kind == "index":
        indexes = [key for key in redis.keys("*") if redis.type(key) == b"zset"]
        yield from ((("DEL", key), None) for key in [*indexes, "lsq:totals", "lsq:terms"])
        yield ("DEL", "lsq:ledger", "lsq:held"), None


@pytest.mark.parametrize("is_audited_first", [False, True])
@pytest.mark.parametrize("kind", ["record", "bundle", "field", "index"])
def test_a_loss_harms_no_other_job(redis_server, kind, is_audited_first):
    (jobs, tasks), redis = empty_stores(redis_server), redis_server.client
    claims = in_every_state(jobs, tasks)
    whole, expected = snapshot(redis), dict.fromkeys(NAMES, "succeeded") | {"failed": "failed"}
    for command, harmed in list(losses(redis, kind)):
        print(command)
        restore(redis, whole)
        redis.execute_command(*command)
        found = work_off(jobs, tasks, redis, claims, is_audited_first=is_audited_first)
        assert found | {harmed: None} == expected | {harmed: None}


def test_a_missing_record_does_not_keep_later_jobs_from_expiring(redis_server, caplog):
    (jobs, tasks), redis = empty_stores(redis_server, job_ttl_seconds=0.001), redis_server.client
    in_every_state(jobs, tasks)
    redis.delete("lsq:job:succeeded")
    while redis.exists("lsq:job:failed"):
        tasks.sweep()
    assert (redis.zcard("lsq:ended"), redis.hexists("lsq:ledger", "succeeded")) == (0, False)
    assert "record missing" in caplog.messages
