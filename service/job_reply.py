"""A job as a reply. The stored JSON goes in as it is: parsing it would cost more than solving."""

import logging
from collections.abc import AsyncIterator, Iterator, Mapping
from functools import partial

import orjson
from fastapi import Response
from fastapi.responses import StreamingResponse
from pydantic import Field
from redis import RedisError

from lsq_core.spec.request_fields import RequestPart
from service.backend import LARGE_BYTES, Backend, while_stored
from worker.logs import log
from worker.packing import HISTORY, RESULT
from worker.store.blobs import Buffer
from worker.store.bundles import Bundle, BundleGoneError, BundleReader
from worker.store.records import JobRecord

JSON_TYPE = "application/json"

_BEFORE_RESULT, _BEFORE_HISTORY, _END = b',"result":', b',"history":', b"}}"


class ReplyCutShortError(Exception):
    """Makes the server drop the connection, which is all that is left once the status is sent."""


class JobView(RequestPart):
    wait: float = Field(0, ge=0, le=120, description="Seconds to wait for the job's end.")
    result: bool = Field(True, description="`false` leaves the result out.")
    history: bool = Field(True, description="`false` leaves the result's history out.")


async def job_reply(
    backend: Backend,
    record: JobRecord,
    view: JobView,
    status: int = 200,
    headers: Mapping[str, str] | None = None,
) -> Response:
    if not view.result or record.output is None:
        fields = record.shown() | ({RESULT: None} if view.result else {})
        return Response(orjson.dumps(fields), status, headers, JSON_TYPE)
    opened = partial(_opened, backend, record, record.output, view.history)
    size, pieces = opened() if record.at_hand else await backend.call(opened)
    if isinstance(pieces, bytes):
        return Response(pieces, status, headers, JSON_TYPE)

    async def streamed() -> AsyncIterator[memoryview]:
        try:
            while (piece := await backend.call(next, pieces, None, size=size)) is not None:
                yield memoryview(piece)
        except (BundleGoneError, RedisError) as fault:
            reason = str(fault) if isinstance(fault, RedisError) else "The job was removed."
            log("reply cut short", level=logging.WARNING, job=record.id, reason=reason)
            raise ReplyCutShortError from fault

    # By the length a client can tell when a deletion or an outage has cut the reply short.
    sized = {**(headers or {}), "Content-Length": str(size)}
    return StreamingResponse(streamed(), status, sized, JSON_TYPE)


def _opened(
    backend: Backend, record: JobRecord, output: Bundle, history: bool
) -> tuple[int, bytes | Iterator[Buffer]]:
    """The body's size, and the body: whole if it is small, else as pieces still to be fetched."""
    with while_stored():
        stored = BundleReader(backend.store.connection, output)
        head = orjson.dumps(record.shown())[:-1] + _BEFORE_RESULT
        size = len(head) + stored.sizes[RESULT] - 1 + len(_END)
        if history:
            size += len(_BEFORE_HISTORY) + stored.sizes[HISTORY]
        pieces = _pieces(head, stored, history)
        return size, pieces if size > LARGE_BYTES else b"".join(pieces)


def _pieces(head: bytes, stored: BundleReader, history: bool) -> Iterator[Buffer]:
    yield head
    left = stored.sizes[RESULT] - 1  # without its closing brace, which follows the history
    for piece in stored.pieces(RESULT):
        yield piece[:left]
        left -= len(piece)
    if history:
        yield _BEFORE_HISTORY
        yield from stored.pieces(HISTORY)
    yield _END
