"""What the routes share: the settings, the store, and threads in which to call it."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from redis import RedisError

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import ARRAY_MB, MEBIBYTE, OutOfRoomError, room_for
from lsq_core.spec.solution import Solution
from service.changes import Changes, Watcher
from service.fields import PARSED_GROWTH
from service.lanes import Lane
from worker.settings import Settings
from worker.store.bundles import BundleGoneError, BundleReader
from worker.store.connection import Connection
from worker.store.datasets import DatasetStore
from worker.store.jobs import JobStore
from worker.store.records import JobRecord
from worker.stored_result import StoredResult

_Answer = TypeVar("_Answer")

LARGE_BYTES = MEBIBYTE

_SMALL_THREADS, _LARGE_THREADS = 32, 4
_SHARED_ROOM = 8 * MEBIBYTE  # for each of those threads
RETRY_SECONDS = 0.25


def no_such_job() -> LsqError:
    detail = "There is no job with this id. It may have expired, or been deleted."
    return LsqError(ErrorCode.NOT_FOUND, detail)


@contextlib.contextmanager
def while_stored() -> Iterator[None]:
    """A job may be deleted while its result is being read."""
    try:
        yield
    except BundleGoneError:
        raise no_such_job() from None


def _within(room: int, work: Callable[[], _Answer]) -> _Answer:
    with room_for(room):
        return work()


class Backend:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.store = JobStore(Connection(settings, settings.redis_timeout_seconds))
        self.datasets = DatasetStore(self.store)
        self.changes = Changes(settings.redis)
        # Large transfers have threads of their own, so that a poll never queues behind them.
        self._small = ThreadPoolExecutor(_SMALL_THREADS, "small")
        self._large = ThreadPoolExecutor(_LARGE_THREADS, "large")
        self._small_results, self._large_results = Lane("small result"), Lane("large result")
        self._large_requests = Lane("large request")
        self.replies = Lane("reply")  # for stored JSON, which is only passed on

    async def call(self, work: Callable[..., _Answer], *args: Any, size: int = 0) -> _Answer:
        """`size` is the bytes that the work goes through."""
        threads = self._large if size > LARGE_BYTES else self._small
        return await asyncio.get_running_loop().run_in_executor(threads, work, *args)

    async def with_room(self, owner: str, work: Callable[[], _Answer], size: int) -> _Answer:
        """As `call`. Work that turns out to need much memory starts again, when it can be alone."""
        with contextlib.suppress(OutOfRoomError):
            return await self.call(_within, _SHARED_ROOM, work, size=size)
        room = ARRAY_MB.value * MEBIBYTE + PARSED_GROWTH * self.settings.max_json_mb * MEBIBYTE
        try:
            return await self._large_requests.run(owner, _within, room, work)
        except OutOfRoomError:
            what = "The request's sparse matrices and their vectors add up to too much"
            raise ARRAY_MB.exceeded(what, "Send less data.") from None

    def lane(self, size: int) -> Lane:
        """For work on a result that goes through so many bytes."""
        return self._large_results if size > LARGE_BYTES else self._small_results

    async def record(self, job_id: str, owner: str) -> JobRecord:
        record = await self.call(self.store.read, job_id, owner)
        if record is None:
            raise no_such_job()
        return record

    async def ended(self, record: JobRecord, watcher: Watcher, seconds: float) -> JobRecord:
        """The job when it has ended or the time is up. An outage of Redis only delays the news."""
        deadline = time.monotonic() + seconds
        while seconds > 0 and not (record.status.has_ended or self.changes.is_closing):
            await watcher.change(seconds)
            try:
                record = watcher.last_record or await self.record(record.id, record.owner)
            except RedisError:
                await asyncio.sleep(RETRY_SECONDS)
                watcher.wake()
            seconds = deadline - time.monotonic()
        return record

    def solution(self, record: JobRecord) -> Solution:
        """It reads the store as it is used."""
        assert record.output is not None
        return StoredResult(BundleReader(self.store.connection, record.output)).solution()

    def close(self) -> None:
        for lane in (self._small_results, self._large_results, self._large_requests, self.replies):
            lane.close()
        for threads in (self._small, self._large):
            threads.shutdown(cancel_futures=True)
        with contextlib.suppress(RedisError):
            self.store.connection.close()
