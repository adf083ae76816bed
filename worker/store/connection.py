"""Runs the store's scripts on Redis."""

import hashlib
import logging
import math
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any, TypeVar

import orjson
from redis.client import Pipeline
from redis.exceptions import NoScriptError

from worker.logs import log
from worker.queues import BROKER_PREFIX, RUN_TASK, TIDY_TASK
from worker.settings import Settings
from worker.store.blobs import SMALL_BYTES
from worker.store.clients import connect
from worker.store.disk import Disk, Write
from worker.store.faults import REPLICA_ERRORS, DiskFullError

_Answer = TypeVar("_Answer")

EVENTS_CHANNEL = "lsq:events"
PATIENT_SECONDS = 30.0

_READING_SCRIPTS = {"read", "list", "census", "read_request", "read_dataset", "list_datasets"}
_SHARED_BY_READERS = ("base", "primary", "ledger", "records", "datasets")
_SHARED_BY_WRITERS = (
    "base", "ledger", "records", "datasets", "queues", "endings", "mending", "room", "entering",
)  # fmt: skip


def task_labels(task: str) -> dict[str, Any]:
    """How the logs name a task."""
    job, _, part = task.partition(".")
    return {"job": job, "part": int(part)} if part.isdecimal() else {"job": task}


@cache
def _script(name: str) -> tuple[str, str]:
    # A full Redis must still let jobs be claimed, ended and removed.
    flags = "no-writes" if name in _READING_SCRIPTS else "allow-oom"
    folder = files(__package__) / "lua"
    shared = _SHARED_BY_READERS if name in _READING_SCRIPTS else _SHARED_BY_WRITERS
    paths = [*(folder / "shared" / f"{each}.lua" for each in shared), folder / f"{name}.lua"]
    sources = [path.read_text("utf-8") for path in paths]
    names = f"local BROKER, RUN_TASK, SMALL_BYTES = '{BROKER_PREFIX}', '{RUN_TASK}', {SMALL_BYTES}"
    names += f"\nlocal TIDY_TASK = '{TIDY_TASK}'"
    source = "\n".join([f"#!lua flags={flags}", names, *sources])
    return source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()


def _log_news(reply: dict[str, Any]) -> None:
    for task in reply.get("lost", ()):
        log("attempt lost", level=logging.WARNING, **task_labels(task))
    for harm in ("missing", "damaged"):
        for task in reply.get(harm, ()):
            log(f"record {harm}", level=logging.WARNING, **task_labels(task))
    if "mended" in reply:
        log("indexes mended", entries=reply["mended"])
    for job, status in reply.get("ended", ()):
        log("job ended", job=job, status=status)


class Connection:
    """Threads may share one. Scripts wait `timeout` for Redis; large blobs wait longer."""

    def __init__(self, settings: Settings, timeout: float = PATIENT_SECONDS) -> None:
        self.settings, self._timeout = settings, timeout
        self._connect()

    def _connect(self) -> None:
        self.redis = connect(self.settings.redis, self._timeout)
        self.patient_redis = connect(self.settings.redis, PATIENT_SECONDS)

    def on_primary(self, action: Callable[[], _Answer]) -> _Answer:
        """A failover moves the address, but leaves the open connections on the old server."""
        stale = self.redis, self.patient_redis
        try:
            return action()
        except REPLICA_ERRORS:
            if self.redis is stale[0]:  # Another thread may have been first.
                self._connect()
            for client in stale:
                client.connection_pool.disconnect(inuse_connections=False)
        return action()

    def run(self, script: str, **args: object) -> dict[str, Any]:
        return self.on_primary(lambda: self.run_after(None, script, **args))

    def run_after(self, after: Pipeline | None, script: str, **args: object) -> dict[str, Any]:
        """In one transaction with those commands. Make them, and call this, `on_primary`."""
        if script not in _READING_SCRIPTS:
            self.require_disk(Write.DELETION if script.startswith("delete") else Write.RECORD)
        source, digest = _script(script)
        given = orjson.dumps({name: value for name, value in args.items() if value is not None})
        try:
            if after is None:
                answer = self.redis.evalsha(digest, 0, given)
            else:
                after.evalsha(digest, 0, given)
                answer = after.execute()[-1]
        except NoScriptError:
            answer = self.redis.eval(source, 0, given)
        text, *fields = answer
        reply: dict[str, Any] = orjson.loads(text)
        reply["at_hand"] = dict(zip(fields[::2], fields[1::2], strict=True))
        _log_news(reply)
        return reply

    def disk_room(self, write: Write) -> float | None:
        """None if the disk cannot be seen."""
        room = Disk.under(self.settings.redis_dir).room_for(write)
        return room if math.isfinite(room) else None

    def require_disk(self, write: Write) -> None:
        if (self.disk_room(write) or 0) < 0:
            raise DiskFullError(f"The disk of {self.settings.redis_dir} is full.")

    def close(self) -> None:
        self.redis.close()
        self.patient_redis.close()
