"""Receives a body, and counts it as it arrives, since Content-Length may be absent."""

import errno
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO

from fastapi import Request

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import MEBIBYTE
from worker.settings import Settings

_MOST_BYTES_IN_MEMORY = MEBIBYTE // 4
_REMEDIES = {
    "max_upload_mb": "Send less data, or compress the file with gzip.",
    "max_json_mb": "Upload large arrays as .npy files (curl -F A=@A.npy): that is far faster too.",
}


def require_size(size: int, settings: Settings, limit: str, what: str) -> None:
    if size > getattr(settings, limit) * MEBIBYTE:
        detail = f"{what} is over the limit {settings.quote(limit)}. {_REMEDIES[limit]}"
        raise LsqError(ErrorCode.TOO_LARGE, detail)


async def limited_stream(request: Request, settings: Settings, limit: str) -> AsyncIterator[bytes]:
    declared = request.headers.get("content-length", "")
    if declared.isdecimal():
        require_size(int(declared), settings, limit, "The body")
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        require_size(size, settings, limit, "The body")
        yield chunk


async def receive_json(request: Request, settings: Settings, spool: IO[bytes]) -> None:
    limit = "max_json_mb" if settings.max_json_mb <= settings.max_upload_mb else "max_upload_mb"
    async for chunk in limited_stream(request, settings, limit):
        spool.write(chunk)


@contextmanager
def spooled() -> Iterator[IO[bytes]]:
    """Where a body waits for its turn: on disk, unless it is small."""
    try:
        with SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY) as spool:
            yield spool
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        detail = "The service's temporary folder has no room for the upload. Try again later."
        raise LsqError(ErrorCode.STORE_FULL, detail) from None


def content_of(spool: IO[bytes]) -> bytes:
    spool.seek(0)
    return spool.read()
