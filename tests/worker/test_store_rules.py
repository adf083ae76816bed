"""Clients, workers and failures in any order, against a model of what the store promises."""

from dataclasses import dataclass, field

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.job import Progress, Status
from tests.worker.stores import blobs, empty_stores, new_job
from worker.queues import Queue
from worker.store.blobs import Blob, Extent
from worker.store.bundles import BundleReader
from worker.store.tasks import Claim, Division, Ticket

OWNERS = ("ana", "ben")
MOST_WAITING = 4


@dataclass
class ModelTask:
    waiting: bool = True
    place: Queue = Queue.SHORT
    holder: Claim | None = None
    losses: int = 0
    output: bytes | None = None


@dataclass
class ModelJob:
    id: str
    owner: str
    content: bytes
    key: str | None
    status: str = "queued"
    cancelled: bool = False
    source: Extent | None = None  # its content, while that can be borrowed
    whole: ModelTask = field(default_factory=ModelTask)
    parts: dict = field(default_factory=dict)

    def tasks(self):
        return {self.id: self.whole, **self.parts}

    def end(self, status):
        self.status, self.parts = status, {}
        self.whole.waiting, self.whole.holder = False, None

    def close(self, part):
        part.waiting, part.holder = False, None
        self.whole.place = Queue.SHORT
        self.whole.waiting = not any(each.waiting or each.holder for each in self.parts.values())

    def take_back(self, task, lost):
        task.losses += lost
        task.holder = None
        if self.cancelled and task is not self.whole:
            self.close(task)
        elif self.cancelled and not self.parts:
            self.end("cancelled")
        elif task.losses == 3:
            self.end("failed")
        else:
            task.waiting = True
            self.status = "running" if self.parts else "queued"


picks = st.integers(0, 100)


class StoreMachine(RuleBasedStateMachine):
    def __init__(self, server):
        super().__init__()
        self.redis = server.client
        self.jobs, self.tasks = empty_stores(server, max_waiting_jobs=MOST_WAITING)
        self.model, self.messages, self.claims, self.accepted = {}, [], [], 0

    def teardown(self):
        self.jobs.connection.close()

    def find(self, task_id):
        job = self.model.get(task_id.partition(".")[0])
        return job, job and job.tasks().get(task_id)

    def a_claim(self, pick):
        """Mostly one that stands. With its job and its task if it does."""
        standing = [
            t.holder for job in self.model.values() for t in job.tasks().values() if t.holder
        ]
        claims = standing if standing and pick % 5 else self.claims
        claim = claims[pick % len(claims)]
        return (claim, *self.find(claim.task)) if claim in standing else (claim, None, None)

    @initialize()
    def start_with_a_running_job(self):
        self.submit("ana", b"a", None)
        self.deliver(1, repeat=False)

    @rule(
        owner=st.sampled_from(OWNERS),
        content=st.sampled_from([b"a", b"bb"]),
        key=st.sampled_from([None, "k"]),
    )
    def submit(self, owner, content, key):
        job = new_job(owner, content, idempotency_key=key, fingerprint=content.decode())
        earlier = [j for j in self.model.values() if key and (j.owner, j.key) == (owner, key)]
        if earlier and earlier[0].content == content:
            assert self.jobs.submit(job).id == earlier[0].id
        elif earlier or sum(j.whole.waiting for j in self.model.values()) >= MOST_WAITING:
            with pytest.raises(LsqError) as refusal:
                self.jobs.submit(job)
            assert refusal.value.code == ("idempotency_conflict" if earlier else "queue_full")
        else:
            self.model[self.jobs.submit(job).id] = ModelJob(job.id, owner, content, key)
            self.messages.append(job.id)
            self.accepted += 1

    @rule(pick=picks, repeat=st.booleans())
    def deliver(self, pick, repeat):
        """Any message may come at any time, and again."""
        waiting = {i: t for job in self.model.values() for i, t in job.tasks().items() if t.waiting}
        places = [t.place for t in waiting.values()] if waiting and pick % 5 else list(Queue)
        ticket = Ticket(places[pick % len(places)], self.messages[pick % len(self.messages)])
        is_short = ticket.queue is Queue.SHORT
        fitting = [i for i, task in waiting.items() if (task.place is Queue.SHORT) == is_short]
        assignment = self.tasks.claim(ticket)
        assert (assignment is not None) == bool(fitting)
        if assignment is None:
            return
        claim = assignment.claim
        assert claim.task in fitting
        assert not repeat or self.tasks.claim(ticket).claim == claim
        job, task = self.find(claim.task)
        task.waiting, task.holder, job.status = False, claim, "running"
        self.claims.append(claim)
        assert self.content(assignment.job_input) == (b"plan" if job.parts else job.content)
        if not job.parts:
            job.source = Extent(assignment.job_input.id, "only", 0, len(job.content))
        elif task is not job.whole:
            borrowed = job.content if job.source else b""
            assert self.content(assignment.part_input) == b"part" + borrowed
        else:
            stored = [bundle and self.content(bundle) for bundle in assignment.outcomes]
            assert stored == [part.output for part in job.parts.values()]

    @rule(pick=picks, done=st.integers(0, 12))
    def renew(self, pick, done):
        claim, job, _ = self.a_claim(pick)
        expected = "lost" if job is None else "cancelled" if job.cancelled else "held"
        assert self.tasks.renew(claim, Progress(done=done, total=12)) == expected

    @rule(pick=picks, borrows=st.booleans())
    def finish(self, pick, borrows):
        claim, job, task = self.a_claim(pick)
        loan = job.source if borrows and job and task is job.whole else None
        output = {"only": Blob.of(claim.token.encode(), borrowed=loan)}
        assert self.tasks.finish(claim, output) == (job is not None)
        if job is not None:
            task.output = claim.token.encode() + (job.content if loan else b"")
            if task is job.whole:
                job.end("cancelled" if job.cancelled else "succeeded")
            else:
                job.close(task)

    @rule(pick=picks)
    def fail(self, pick):
        claim, job, _ = self.a_claim(pick)
        assert self.tasks.fail(claim, LsqError(ErrorCode.NO_DATA, "None.")) == (job is not None)
        if job is not None:
            job.end("failed")

    @rule(pick=picks, count=st.integers(1, 3), borrows=st.booleans())
    def divide(self, pick, count, borrows):
        claim, job, _ = self.a_claim(pick)
        if job is not None and job.parts:
            return  # Only a whole job is ever divided.
        loan = job.source if borrows and job else None
        part = {"only": Blob.of(b"part", borrowed=loan)}
        division = Division(blobs(b"plan"), [part] * count, [10] * count)
        assert self.tasks.divide(claim, division) == (job is not None)
        if job is not None:
            job.source = loan
            ids = (f"{job.id}.{n + 1}" for n in range(count))
            job.parts = {each: ModelTask(not job.cancelled, Queue.BATCH) for each in ids}
            job.whole.place = Queue.SHORT
            job.whole.holder, job.whole.waiting = None, job.cancelled
            self.messages += job.parts

    @rule(
        pick=picks,
        how=st.sampled_from(["released", "moved", "died", "silent"]),
        times=st.integers(1, 3),
    )
    def take_back(self, pick, how, times):
        claim, job, task = self.a_claim(pick)
        if how == "silent" and job is not None:
            self.redis.zadd("lsq:leases", {claim.task: 0})
            self.tasks.sweep()
        elif how in ("died", "silent"):
            self.tasks.lose(claim)
        else:
            self.tasks.release(claim, Queue.LONG if how == "moved" and claim.is_job else None)
        if job is not None:
            task.place = Queue.LONG if how == "moved" and claim.is_job else task.place
            job.take_back(task, lost=how in ("died", "silent"))
            if times > 1 and task.waiting:
                self.deliver(pick, repeat=False)
                self.take_back(pick, how, times - 1)

    @precondition(lambda self: self.model)
    @rule(pick=picks, owner=st.sampled_from(OWNERS))
    def cancel(self, pick, owner):
        job = list(self.model.values())[pick % len(self.model)]
        assert (self.jobs.cancel(job.id, owner) is not None) == (owner == job.owner)
        if owner == job.owner and job.status == "queued":
            job.end("cancelled")
        elif owner == job.owner and job.status == "running":
            job.cancelled = True
            for part in job.parts.values():
                if part.waiting:
                    job.close(part)

    @precondition(lambda self: self.model)
    @rule(pick=picks, owner=st.sampled_from(OWNERS))
    def delete(self, pick, owner):
        job = list(self.model.values())[pick % len(self.model)]
        assert self.jobs.delete(job.id, owner) == (owner == job.owner)
        if owner == job.owner:
            del self.model[job.id]

    def content(self, bundle):
        return BundleReader(self.jobs.connection, bundle).blobs()["only"]

    @invariant()
    def jobs_are_as_the_model_says(self):
        for owner in OWNERS:
            expected = [job for job in reversed(self.model.values()) if job.owner == owner]
            records = self.jobs.page(owner, None, 100, None)[0]
            assert [(r.id, r.status) for r in records] == [(j.id, j.status) for j in expected]
            for record, job in zip(records, expected, strict=True):
                assert (record.output and self.content(record.output)) == job.whole.output
                assert (record.shown()["error"] is not None) == (job.status == "failed")
                assert record.shown()["attempts"] <= 3
                if job.parts:
                    assert (
                        record.progress["done"] <= record.progress["total"] == 10 * len(job.parts)
                    )
            running = self.jobs.page(owner, Status.RUNNING, 100, None)[0]
            assert [r.id for r in running] == [j.id for j in expected if j.status == "running"]

    @invariant()
    def no_job_is_stranded_and_each_ends_once(self):
        live = [job for job in self.model.values() if not Status(job.status).has_ended]
        assert all(any(t.waiting or t.holder for t in job.tasks().values()) for job in live)
        tasks, census = [t for job in live for t in job.tasks().values()], self.jobs.census()
        assert census.running == sum(task.holder is not None for task in tasks)
        assert sum(census.waiting.values()) == sum(task.waiting for task in tasks)
        ended = sum(census.totals.get(status, 0) for status in Status)
        assert ended + len(live) == self.accepted

    @invariant()
    def the_audit_finds_nothing_to_mend(self):
        assert not self.tasks.audit(0)

    @invariant()
    def nothing_leaks(self):
        records = [self.redis.hgetall(key) for key in self.redis.keys("lsq:job:*")]
        assert len(records) == sum(len(job.tasks()) for job in self.model.values())
        held = [
            (r[role], int(r[role + b"_bytes"]))
            for r in records
            for role in (b"input", b"output", b"source")
            if role in r
        ]
        ended = [r for r in records if b"finished" in r]
        assert all(b"input" not in r and (b"source" not in r or b"output" in r) for r in ended)
        assert set(self.redis.keys("lsq:blobs:*")) == {b"lsq:blobs:" + name for name, _ in held}
        counted = int(self.redis.hget("lsq:totals", "bytes"))
        # A job that has not ended counts for the room of a small result.
        small = [r for r in records if b"finished" not in r and b"job" not in r]
        others = [r for r in records if r not in small]
        sizes = [int(size) for r in others for name, size in r.items() if name.endswith(b"_bytes")]
        assert counted == sum(sizes) + 16384 * len(small) + 1024 * len(self.model)
        assert self.redis.hlen("lsq:ledger") == len(records)
        assert len(self.redis.keys("lsq:key:*")) == sum(bool(j.key) for j in self.model.values())


def test_no_order_of_events_breaks_a_rule(redis_server):
    budget = settings(
        max_examples=60,
        stateful_step_count=40,
        deadline=None,
        derandomize=True,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(lambda: StoreMachine(redis_server), settings=budget)
