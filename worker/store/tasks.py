"""The store as workers use it. Only the holder of a task's current claim can change it."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from redis import RedisError

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.job import JobError, Progress
from worker.queues import Queue
from worker.store.blobs import SMALL_BYTES, Blobs, size_of
from worker.store.bundles import Bundle, write_bundle, write_bundles
from worker.store.connection import Connection, task_labels
from worker.store.disk import Write
from worker.store.faults import NoRoomYetError
from worker.store.jobs import JobStore, room_limits
from worker.store.loans import borrowed_bytes
from worker.store.records import WorkerEntry
from worker.store.refusals import refusal_of_result

Standing: TypeAlias = Literal["held", "cancelled", "lost"]

_WORKER_LOST = LsqError(
    ErrorCode.WORKER_LOST,
    "The worker died or stopped answering in each of 3 attempts at this job. The usual cause is "
    "too little memory: try a smaller problem, or look in the worker's log.",
)


@dataclass(frozen=True)
class Ticket:
    """A Celery message. It is good for whichever task's turn it is, at the place for its queue."""

    queue: Queue
    task: str  # for which it was sent
    token: str = field(default_factory=lambda: secrets.token_hex(8))


@dataclass(frozen=True)
class Claim:
    task: str  # a job's id, or JOB.NUMBER for a part of a batch
    token: str

    @property
    def is_job(self) -> bool:
        return "." not in self.task

    @property
    def labels(self) -> dict[str, Any]:
        return task_labels(self.task)

    @property
    def terms(self) -> dict[str, str]:
        """As the scripts take it."""
        return {"task": self.task, "claim": self.token}


@dataclass(frozen=True)
class Assignment:
    """What a claimed task is to do: a whole job, one part of a batch, or the join of its parts."""

    claim: Claim
    queue: Queue
    time_limit: float
    elapsed: float  # seconds since the job started
    job_input: Bundle
    source_bytes: int  # of the input as it was submitted, while that is stored
    part_input: Bundle | None
    outcomes: list[Bundle | None] | None  # for the join; None for a part that did not run
    dataset: str | None = None
    segments: int = 0  # of that data set, when the job was accepted
    fills: str | None = None  # the data set into which the job reads its files


@dataclass(frozen=True)
class Division:
    """A job in parts. `plan` replaces its input; `sizes` counts each part's curves or rows."""

    plan: Blobs
    parts: Sequence[Blobs]
    sizes: Sequence[int]
    progress: Progress | None = None  # of a fit, as its next pass begins


class IncompleteWriteError(RedisError):
    """Redis lost chunks before they were committed. Writing them again may succeed."""


class TaskStore:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._lease = connection.settings.lease_seconds * 1000

    def claim(self, ticket: Ticket) -> Assignment | None:
        """None if no task is waiting. The same ticket gets the same task again."""
        reply = self.connection.run(
            "claim", queue=ticket.queue, task=ticket.task, claim=ticket.token, lease=self._lease
        )
        if "task" not in reply:
            return None
        # What came along is the task's own input.
        reply.get("part_input", reply["job_input"]).append(reply["at_hand"])
        return Assignment(
            Claim(reply["task"], ticket.token),
            Queue(reply["queue"]),
            reply["time_limit"],
            reply["elapsed"] / 1000,
            Bundle(*reply["job_input"]),
            reply["source_bytes"],
            _bundle(reply.get("part_input")),
            list(map(_bundle, reply["outcomes"])) if "outcomes" in reply else None,
            reply.get("dataset"),
            reply.get("segments", 0),
            reply.get("fills"),
        )

    def renew(
        self, claim: Claim, progress: Progress | None = None, extend: bool = True
    ) -> Standing:
        shown = progress and {"progress": progress.model_dump_json(), "done": progress.done}
        reply = self._run("renew", claim, lease=self._lease if extend else None, **shown or {})
        standing: Standing = reply["outcome"]
        return standing

    def finish(self, claim: Claim, output: Blobs | None) -> bool:
        """Whether the claim still stood. There is no output from a task that had to be given up."""
        if output is None:
            return _stored(self._run("finish", claim))

        def commit(**terms: Any) -> dict[str, Any]:
            bundle, last_write = write_bundle(self.connection, output)
            return self.connection.run_after(last_write, "finish", output=bundle, **terms)

        return self._store(claim, [output], commit)

    def fail(self, claim: Claim, error: LsqError) -> bool:
        return _stored(self._run("finish", claim, error=_json(error)))

    def divide(self, claim: Claim, division: Division) -> bool:
        def commit(**terms: Any) -> dict[str, Any]:
            plan, *inputs = write_bundles(self.connection, [division.plan, *division.parts])
            parts = [
                {"input": each, "size": int(size)}
                for each, size in zip(inputs, division.sizes, strict=True)
            ]
            terms["progress"] = division.progress and division.progress.model_dump_json()
            return self.connection.run("divide", plan=plan, parts=parts, **terms)

        return self._store(claim, [division.plan, *division.parts], commit)

    def _store(
        self, claim: Claim, bundles: Sequence[Blobs], commit: Callable[..., dict[str, Any]]
    ) -> bool:
        """Raises `LsqError` if the store has no room for them."""
        size, borrows = sum(map(size_of, bundles)), any(map(borrowed_bytes, bundles))
        terms = {**claim.terms, **room_limits(self.connection.settings)}

        def offer() -> dict[str, Any]:
            if size <= SMALL_BYTES:
                self.connection.require_disk(Write.RESULT)
                return commit(**terms)
            room = self.connection.disk_room(Write.RESULT)
            reply = self.connection.run(
                "reserve", bytes=size, borrows=borrows, disk_room=room, **terms
            )
            return commit(**terms) if reply["outcome"] == "reserved" else reply

        reply = self.connection.on_primary(offer)
        if reply["outcome"] == "store_full":
            raise refusal_of_result(reply, size)
        if reply["outcome"] == "disk_full":
            raise NoRoomYetError(refusal_of_result(reply, size))
        return _stored(reply)

    def release(self, claim: Claim, queue: Queue | None = None) -> None:
        """Queue the task again, without counting an attempt."""
        self._run("release", claim, queue=queue)

    def lose(self, claim: Claim) -> None:
        """Count a lost attempt. The last one fails the job."""
        self._run("release", claim, error=_json(_WORKER_LOST))

    def sweep(self) -> None:
        self.connection.run(
            "sweep",
            lease=self._lease,
            error=_json(_WORKER_LOST),
            **room_limits(self.connection.settings),
        )

    def audit(self, pause: float) -> bool:
        """Checks the next records, `pause` seconds after the last. Whether any needed mending."""
        return "mended" in self.connection.run("audit", lease=self._lease, pause=1000 * pause)

    def heartbeat(self, worker: WorkerEntry, ready: bool) -> None:
        lasts = self._lease / 3 if ready else 0
        self.connection.run("heartbeat", worker=worker.to_json(), lasts=lasts)

    def workers(self) -> list[WorkerEntry]:
        return JobStore(self.connection).census().workers

    def _run(self, script: str, claim: Claim, **args: Any) -> dict[str, Any]:
        return self.connection.run(script, **claim.terms, **args)


def _bundle(given: list[Any] | None) -> Bundle | None:
    return None if given is None else Bundle(*given)


def _json(error: LsqError) -> str:
    # A file's own bytes may have found their way into the text.
    detail = error.detail.encode(errors="replace").decode()
    return JobError(code=error.code, detail=detail, field=error.field).model_dump_json()


def _stored(reply: dict[str, Any]) -> bool:
    if reply["outcome"] == "incomplete":
        raise IncompleteWriteError
    return bool(reply["outcome"] == "stored")
