"""Runs the store's scripts on Redis."""

import hashlib
import logging
from functools import cache
from importlib.resources import files
from typing import Any

import orjson
from redis import Redis
from redis.backoff import NoBackoff
from redis.client import Pipeline
from redis.exceptions import NoScriptError
from redis.retry import Retry

from worker.logs import log
from worker.queues import BROKER_PREFIX, RUN_TASK
from worker.settings import Settings
from worker.store.blobs import SMALL_BYTES

EVENTS_CHANNEL = "lsq:events"
PATIENT_SECONDS = 30.0

_READING_SCRIPTS = {"read", "list", "census"}


def connect(url: str, timeout: float) -> Redis:
    """Without redis-py's own retries, which take seconds to report a dead server."""
    return Redis.from_url(
        url,
        protocol=2,
        socket_timeout=timeout,
        socket_connect_timeout=timeout,
        retry=Retry(NoBackoff(), 0),
    )


def task_labels(task: str) -> dict[str, Any]:
    """How the logs name a task."""
    job, _, part = task.partition(".")
    return {"job": job, "part": int(part)} if part else {"job": job}


@cache
def _script(name: str) -> tuple[str, str]:
    # A full Redis must still let jobs be claimed, ended and removed.
    flags = "no-writes" if name in _READING_SCRIPTS else "allow-oom"
    folder = files(__package__) / "lua"
    sources = [(folder / f"{each}.lua").read_text("utf-8") for each in ("common", name)]
    names = f"local BROKER, RUN_TASK, SMALL_BYTES = '{BROKER_PREFIX}', '{RUN_TASK}', {SMALL_BYTES}"
    source = "\n".join([f"#!lua flags={flags}", names, *sources])
    return source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()


class Connection:
    """Threads may share one. Scripts wait `timeout` for Redis; large blobs wait longer."""

    def __init__(self, settings: Settings, timeout: float = PATIENT_SECONDS) -> None:
        self.settings = settings
        self.redis = connect(settings.redis, timeout)
        self.patient_redis = connect(settings.redis, PATIENT_SECONDS)

    def run(self, script: str, after: Pipeline | None = None, **args: object) -> dict[str, Any]:
        """With `after`, the script goes in the same transaction as those commands."""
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
        for task in reply.get("lost", ()):
            log("attempt lost", level=logging.WARNING, **task_labels(task))
        for job, status in reply.get("ended", ()):
            log("job ended", job=job, status=status)
        return reply

    def close(self) -> None:
        self.redis.close()
        self.patient_redis.close()
