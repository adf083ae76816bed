"""The store as the API uses it: submit, read, list, cancel and delete."""

import hashlib
import secrets
import threading
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.job import Status
from lsq_core.spec.limits import MEBIBYTE
from worker.queues import Queue
from worker.settings import Settings
from worker.store.blobs import CHUNK_BYTES, Blobs, size_of
from worker.store.bundles import write_bundle
from worker.store.connection import Connection
from worker.store.records import JobRecord, WorkerEntry


def new_job_id() -> str:
    return secrets.token_hex(16)


@dataclass(frozen=True)
class NewJob:
    owner: str
    kind: str
    queue: Queue
    time_limit: float
    input: Blobs
    idempotency_key: str | None = None
    fingerprint: str | None = None  # of the content, to go with an idempotency key
    id: str = field(default_factory=new_job_id)


@dataclass(frozen=True)
class Census:
    workers: list[WorkerEntry]
    running: int
    waiting: dict[str, int]
    totals: dict[str, int]


def room_limits(settings: Settings) -> dict[str, Any]:
    return {
        "store_bytes": settings.store_mb * MEBIBYTE,
        "min_ttl": settings.job_min_ttl_seconds * 1000,
    }


class JobStore:
    """A job is seen only by its owner: to anyone else it does not exist."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._settings = connection.settings
        self._large_write = threading.Lock()

    def submit(self, job: NewJob) -> JobRecord:
        """The new job, or the earlier one with the same idempotency key."""
        terms = {
            "owner": job.owner,
            "most_waiting": self._settings.max_waiting_jobs,
            **room_limits(self._settings),
            **_idempotency(job),
        }
        size = size_of(job.input)
        if size > terms["store_bytes"]:
            raise LsqError(
                ErrorCode.TOO_LARGE,
                f"The job holds {size / MEBIBYTE:,.1f} MiB, more than the whole store, "
                f"{self._settings.quote('store_mb')}. Send less data.",
            )
        commit = partial(self.connection.on_primary, lambda: self._commit(job, terms))
        if size <= CHUNK_BYTES:
            return commit()
        # Blobs count only once they are committed, so large ones ask first and go one at a time.
        with self._large_write:
            reply = self.connection.run("admit", bytes=size, **terms)
            return commit() if reply["outcome"] == "accepted" else self._job(reply)

    def _commit(self, job: NewJob, terms: dict[str, Any]) -> JobRecord:
        bundle, last_write = write_bundle(self.connection, job.input)
        reply = self.connection.run_after(
            last_write,
            "submit",
            id=job.id,
            kind=job.kind,
            queue=job.queue,
            time_limit=job.time_limit,
            ttl=round(self._settings.job_ttl_seconds * 1000),
            input=bundle,
            **terms,
        )
        return self._job(reply)

    def _job(self, reply: dict[str, Any]) -> JobRecord:
        if reply["outcome"] not in ("accepted", "repeated"):
            raise _refusal(reply["outcome"], self._settings)
        return JobRecord(reply["job"])

    def read(self, job_id: str, owner: str) -> JobRecord | None:
        return _record(self.connection.run("read", id=job_id, owner=owner))

    def page(
        self, owner: str, status: Status | None, limit: int, cursor: str | None
    ) -> tuple[list[JobRecord], str | None]:
        """Newest first, and the cursor of the next page."""
        reply = self.connection.run(
            "list", owner=owner, status=status or "all", limit=limit, before=cursor
        )
        return [JobRecord(fields) for fields in reply.get("jobs", ())], reply.get("cursor")

    def cancel(self, job_id: str, owner: str) -> JobRecord | None:
        return _record(self.connection.run("cancel", id=job_id, owner=owner))

    def delete(self, job_id: str, owner: str) -> bool:
        return bool(self.connection.run("delete", id=job_id, owner=owner)["outcome"] == "deleted")

    def census(self) -> Census:
        reply = self.connection.run("census", queues=list(Queue))
        workers = [WorkerEntry.from_json(entry) for entry in reply["workers"]]
        return Census(workers, reply["running"], reply["waiting"], reply["totals"])


def _record(reply: dict[str, Any]) -> JobRecord | None:
    return JobRecord(reply["job"]) if "job" in reply else None


def _idempotency(job: NewJob) -> dict[str, str | None]:
    if job.idempotency_key is None:
        return {}
    key = hashlib.sha256(f"{job.owner}:{job.idempotency_key}".encode())
    return {"key": f"lsq:key:{key.hexdigest()}", "fingerprint": job.fingerprint}


def _refusal(outcome: str, settings: Settings) -> LsqError:
    remedy = "Delete the jobs that you no longer need, or try again later."
    code, detail = {
        "conflict": (
            ErrorCode.IDEMPOTENCY_CONFLICT,
            "This Idempotency-Key was used for another request. Give each request its own key.",
        ),
        "queue_full": (
            ErrorCode.QUEUE_FULL,
            f"The waiting jobs have reached the limit {settings.quote('max_waiting_jobs')}. "
            "Try again later.",
        ),
        "store_full": (
            ErrorCode.STORE_FULL,
            f"The stored jobs have reached the limit {settings.quote('store_mb')}. {remedy}",
        ),
        "redis_full": (ErrorCode.STORE_FULL, f"Redis is close to its maxmemory. {remedy}"),
        "incomplete": (ErrorCode.UNAVAILABLE, "Redis lost a part of the request. Send it again."),
    }[outcome]
    return LsqError(code, detail)
