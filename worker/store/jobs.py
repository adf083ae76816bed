"""The store as the API uses it: submit, read, list, cancel and delete."""

import contextlib
import hashlib
import secrets
import threading
from dataclasses import dataclass, field
from typing import Any

import orjson

from lsq_core.spec.job import Status
from lsq_core.spec.limits import MEBIBYTE
from worker.queues import Queue
from worker.settings import Settings
from worker.store.blobs import CHUNK_BYTES, SMALL_BYTES, Blobs, size_of
from worker.store.bundles import write_bundle
from worker.store.connection import Connection
from worker.store.disk import Write
from worker.store.records import JobRecord, WorkerEntry
from worker.store.refusals import refusal_of_job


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
    dataset: str | None = None
    about: str | None = None  # JSON: what a list of jobs shows of its request
    request: str | None = None  # JSON: the request without its large arrays


@dataclass(frozen=True)
class Census:
    workers: list[WorkerEntry]
    running: int
    waiting: dict[str, int]
    totals: dict[str, int]
    garbage: int = 0  # folders of data sets that are still to be deleted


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
        self._is_refusing = False
        names = sorted(set(self._settings.api_keys.values()))
        terms = {"names": names, "store_bytes": self._settings.store_mb * MEBIBYTE}
        self._limits = {
            "terms": orjson.dumps(terms).decode(),
            "most_waiting": self._settings.max_waiting_jobs,
            **room_limits(self._settings),
        }

    def submit(self, job: NewJob) -> JobRecord:
        """The new job, or the earlier one with the same idempotency key."""
        terms = {"dataset": job.dataset, "request": job.request, **_idempotency(job)}
        return JobRecord(self.enter(job, ("admit", "submit"), terms)["job"])

    def enter(self, job: NewJob, scripts: tuple[str, str], terms: dict[str, Any]) -> dict[str, Any]:
        """The first script says whether the job would be accepted, and the second commits it."""
        size = size_of(job.input)
        # Blobs count only once they are committed, so large ones go one at a time.
        with self._large_write if size > CHUNK_BYTES else contextlib.nullcontext():
            reply = self.connection.on_primary(lambda: self._offer(job, scripts, terms))
        self._is_refusing = reply["outcome"] not in ("accepted", "repeated")
        if reply["outcome"] not in ("accepted", "repeated"):
            raise refusal_of_job(reply, size, self._settings)
        return reply

    def _offer(self, job: NewJob, scripts: tuple[str, str], more: dict[str, Any]) -> dict[str, Any]:
        size, room = size_of(job.input), self.connection.disk_room(Write.JOB)
        ttl = round(self._settings.job_ttl_seconds * 1000)
        terms = {"owner": job.owner, "bytes": size, "disk_room": room, "ttl": ttl}
        terms |= self._limits | more
        # Blobs that are refused would still take up Redis's disk.
        if size > SMALL_BYTES or self._is_refusing:
            reply = self.connection.run(scripts[0], **terms)
            if reply["outcome"] != "accepted":
                return reply
        bundle, last_write = write_bundle(self.connection, job.input)
        return self.connection.run_after(
            last_write,
            scripts[1],
            id=job.id,
            kind=job.kind,
            queue=job.queue,
            time_limit=job.time_limit,
            about=job.about,
            input=bundle,
            **terms,
        )

    def read(self, job_id: str, owner: str) -> JobRecord | None:
        return _record(self.connection.run("read", id=job_id, owner=owner))

    def request(self, job_id: str, owner: str) -> tuple[JobRecord | None, str | None]:
        """With the request as JSON, which jobs from before they were kept do not have."""
        reply = self.connection.run("read_request", id=job_id, owner=owner)
        return _record(reply), reply.get("request")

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
        reply = self.connection.run("census")
        workers = [WorkerEntry.from_json(entry) for entry in reply["workers"]]
        return Census(
            workers, reply["running"], reply["waiting"], reply["totals"], reply["garbage"]
        )


def _record(reply: dict[str, Any]) -> JobRecord | None:
    return JobRecord(reply["job"]) if "job" in reply else None


def _idempotency(job: NewJob) -> dict[str, str | None]:
    if job.idempotency_key is None:
        return {}
    key = hashlib.sha256(f"{job.owner}:{job.idempotency_key}".encode())
    return {"key": f"lsq:key:{key.hexdigest()}", "fingerprint": job.fingerprint}
