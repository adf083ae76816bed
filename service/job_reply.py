"""A job as a reply. The stored JSON goes in as it is: parsing it would cost more than solving."""

from collections.abc import Iterator, Mapping
from functools import partial

import orjson
from fastapi import Response
from pydantic import Field

from lsq_core.spec.request_fields import RequestPart
from service.backend import LARGE_BYTES, Backend, while_stored
from service.download import Download
from worker.packing import HISTORY, RESULT
from worker.store.blobs import Buffer
from worker.store.bundles import Bundle, BundleReader
from worker.store.records import JobRecord

JSON_TYPE = "application/json"

_BEFORE_RESULT, _BEFORE_HISTORY, _END = b',"result":', b',"history":', b"}}"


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
    # By the length a client can tell when a deletion or an outage has cut the reply short.
    sized = {**(headers or {}), "Content-Length": str(size)}
    return Download(backend.replies, record, lambda: pieces, JSON_TYPE, sized, status)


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
