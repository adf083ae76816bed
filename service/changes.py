"""Tells waiting requests when their jobs change. All of them share one subscription to Redis."""

import asyncio
import contextlib
from collections.abc import Iterator

from redis import RedisError
from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import ReadOnlyError

from worker.store.connection import EVENTS_CHANNEL
from worker.store.faults import Outage
from worker.store.records import JobRecord
from worker.store.requirements import greeting_fields

_RECONNECT_SECONDS = 0.2
_QUIET_SECONDS = 5.0


class Watcher:
    """Made before the job is read, so that no change falls between the two."""

    def __init__(self, *, only_end: bool) -> None:
        self.last_record: JobRecord | None = None  # once the job has been seen to end
        self._only_end = only_end
        self._changed = asyncio.Event()

    def wake(self) -> None:
        self._changed.set()

    def hear(self, last_record: JobRecord | None) -> None:
        self.last_record = last_record
        if last_record is not None or not self._only_end:
            self.wake()

    async def change(self, seconds: float) -> None:
        """Returns when there is news, or the time is up."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._changed.wait()
        self._changed.clear()


class Changes:
    def __init__(self, redis_url: str) -> None:
        self.is_closing = False
        self._url = redis_url
        self._watchers: dict[str, set[Watcher]] = {}
        self._outage = Outage()

    @contextlib.contextmanager
    def watch(self, job_id: str, *, only_end: bool) -> Iterator[Watcher]:
        watcher = Watcher(only_end=only_end)
        self._watchers.setdefault(job_id, set()).add(watcher)
        try:
            yield watcher
        finally:
            self._watchers[job_id].remove(watcher)
            if not self._watchers[job_id]:
                del self._watchers[job_id]

    def close(self) -> None:
        """Ends every wait, so that the process can stop at once."""
        self.is_closing = True
        self._wake_all()

    async def listen(self) -> None:
        while True:
            try:
                await self._listen_until_lost()
            except (RedisError, OSError) as error:
                self._outage.began(error)
                await asyncio.sleep(_RECONNECT_SECONDS)

    async def _listen_until_lost(self) -> None:
        redis = Redis.from_url(
            self._url,
            protocol=2,
            socket_connect_timeout=_QUIET_SECONDS,
            retry=Retry(NoBackoff(), 0),
        )
        async with redis, redis.pubsub() as subscription:
            await subscription.subscribe(EVENTS_CHANNEL)
            await _require_primary(redis)
            is_pinging = False
            while True:
                message = await subscription.get_message(timeout=_QUIET_SECONDS)
                if message is not None:
                    self._hear(message["type"], message["data"])
                elif is_pinging:
                    raise TimeoutError("no answer to a ping")
                else:
                    await _require_primary(redis)
                    await subscription.ping()
                is_pinging = message is None

    def _hear(self, kind: str, news: bytes) -> None:
        if kind == "subscribe":
            self._outage.ended()
            self._wake_all()  # of whatever was missed
        elif kind == "message":
            job_id, *end = news.split(b"\n")
            for watcher in self._watchers.get(job_id.decode(), ()):
                watcher.hear(JobRecord.announced(*end) if end else None)

    def _wake_all(self) -> None:
        for watchers in self._watchers.values():
            for watcher in watchers:
                watcher.wake()


async def _require_primary(redis: Redis) -> None:
    """A server that a failover has left behind keeps its subscribers, but may have no news."""
    async with asyncio.timeout(_QUIET_SECONDS):
        greeting = greeting_fields(await redis.execute_command("HELLO"))  # type: ignore[no-untyped-call]
    if greeting[b"role"] != b"master":
        raise ReadOnlyError("This server is a replica.")
