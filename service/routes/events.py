"""A job's status and progress as server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator

import orjson
from fastapi import APIRouter, Request
from fastapi.responses import StreamingResponse
from redis import RedisError

from lsq_core.spec.job import Status
from service.backend import Backend
from service.dependencies import JobId, Owner, backend_of
from service.openapi import problems
from worker.store.records import JobRecord

_EVENT_TYPE = "text/event-stream"
_SECONDS_BETWEEN_EVENTS = 0.105
_KEEP_ALIVE_SECONDS = 15.0
_UNBUFFERED = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}

router = APIRouter(tags=["jobs"])


@router.get(
    "/jobs/{id}/events",
    response_class=StreamingResponse,
    responses={200: {"content": {_EVENT_TYPE: {}}}, **problems(404)},
)
async def job_events(request: Request, job_id: JobId, owner: Owner) -> StreamingResponse:
    """`status` events hold the job without its result, and `progress` events its progress.

    The current state comes first, at most ten events follow a second, and the stream closes after
    the last status.
    """
    backend = backend_of(request)
    record = await backend.record(job_id, owner)
    return StreamingResponse(_events(backend, record), media_type=_EVENT_TYPE, headers=_UNBUFFERED)


async def _events(backend: Backend, shown: JobRecord) -> AsyncIterator[bytes]:
    yield _event("status", shown.shown())
    last_sent, progress = time.monotonic(), None
    with backend.changes.watch(shown.id, only_end=False) as watcher:
        watcher.wake()  # The job was read before the watch began.
        while not (shown.status.has_ended or backend.changes.is_closing):
            await asyncio.sleep(_SECONDS_BETWEEN_EVENTS)
            await watcher.change(_KEEP_ALIVE_SECONDS)
            try:
                record = await backend.call(backend.store.read, shown.id, shown.owner)
            except RedisError:
                record = shown
                watcher.wake()
            record = record or watcher.last_record or _deleted(shown)
            if record.status is not shown.status:
                event, progress = _event("status", record.shown()), None
                watcher.wake()  # Its progress is next.
            elif record.progress != progress:
                event, progress = _event("progress", record.progress), record.progress
            elif time.monotonic() - last_sent >= _KEEP_ALIVE_SECONDS:
                event = b": still here\n\n"
            else:
                continue
            yield event
            shown, last_sent = record, time.monotonic()


def _deleted(last_seen: JobRecord) -> JobRecord:
    return JobRecord({**last_seen.fields, "status": Status.CANCELLED})


def _event(name: str, data: object) -> bytes:
    return b"event: %b\ndata: %b\n\n" % (name.encode(), orjson.dumps(data))
