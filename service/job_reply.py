"""A job as a reply. What is stored goes in unparsed, and columns become JSON only on demand."""

import re
from collections.abc import Iterator, Mapping
from functools import partial

import orjson
from fastapi import Request, Response
from pydantic import Field

from lsq_core.spec.binary_reply import BINARY_TYPE, COLUMNS
from lsq_core.spec.request_fields import RequestPart
from service.backend import LARGE_BYTES, Backend, while_stored
from service.dependencies import backend_of
from service.download import Download
from worker.store.blobs import Buffer
from worker.store.bundles import Bundle, BundleReader
from worker.store.records import JobRecord
from worker.stored_result import HISTORY, RESULT, StoredResult

JSON_TYPE = "application/json"

_BINARY_OFFER = re.compile(rf"(^|,){re.escape(BINARY_TYPE)}($|,|;(?!q=0\.?0*($|,)))")


class JobView(RequestPart):
    wait: float = Field(0, ge=0, le=120, description="Seconds to wait for the job's end.")
    result: bool = Field(True, description="`false` leaves the result out.")
    history: bool = Field(True, description="`false` leaves the result's history out.")


async def job_reply(
    request: Request,
    record: JobRecord,
    view: JobView,
    status: int = 200,
    headers: Mapping[str, str] | None = None,
) -> Response:
    if not view.result or record.output is None:
        fields = record.shown() | ({RESULT: None} if view.result else {})
        return Response(orjson.dumps(fields), status, headers, JSON_TYPE)
    backend, binary = backend_of(request), _takes_binary(request.headers.get("accept", ""))
    opened = partial(_opened, backend, record, record.output, view.history, binary)
    media_type, size, pieces = opened() if record.at_hand else await backend.call(opened)
    headers = {**(headers or {}), "Vary": "Accept"}
    if isinstance(pieces, bytes):
        return Response(pieces, status, headers, media_type)
    # By the length, or else by the last chunk, a client can tell when a reply has been cut short.
    sized = headers if size is None else headers | {"Content-Length": str(size)}
    return Download(backend.replies, record, lambda: pieces, media_type, sized, status)


def _takes_binary(accept: str) -> bool:
    """Only by its name: those who take anything get JSON."""
    return bool(_BINARY_OFFER.search(accept.replace(" ", "").lower()))


def _opened(
    backend: Backend, record: JobRecord, output: Bundle, history: bool, binary: bool
) -> tuple[str, int | None, bytes | Iterator[Buffer]]:
    """The body's type, its size if that is known, and the body: whole if it is small."""
    with while_stored():
        stored = BundleReader(backend.store.connection, output)
        result, texts = StoredResult(stored), (RESULT, HISTORY) if history else (RESULT,)
        columns = {
            blob: {
                "path": [*texts[: 1 + at], *column.path],
                "dtype": column.dtype,
                "values": column.values,
            }
            for at, name in enumerate(texts)
            for blob, column in result.columns(name).items()
        }
        binary = binary and bool(columns)
        head = orjson.dumps(record.shown() | ({COLUMNS: list(columns.values())} if binary else {}))
        starts = [head[:-1] + b',"result":', b',"history":'][: len(texts)]
        end = b"}" * (1 + len(texts)) + b"\n" * binary

        def pieces() -> Iterator[Buffer]:
            for start, name in zip(starts, texts, strict=True):
                yield start
                yield from result.members(name, with_columns=not binary)
            yield end
            for blob in columns if binary else ():
                yield from stored.pieces(blob)

        size = sum(map(len, [*starts, end])) + sum(result.size(name) - 1 for name in texts)
        size += sum(stored.sizes[blob] for blob in columns)
        body = pieces() if size > LARGE_BYTES or columns else b"".join(pieces())
        return BINARY_TYPE if binary else JSON_TYPE, size if binary or not columns else None, body
