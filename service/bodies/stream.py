"""Counts a body as it arrives, since Content-Length may be absent."""

from collections.abc import AsyncIterator

from fastapi import Request

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import MEBIBYTE
from worker.settings import Settings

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


async def read_json_bytes(request: Request, settings: Settings) -> bytes:
    limit = "max_json_mb" if settings.max_json_mb <= settings.max_upload_mb else "max_upload_mb"
    return b"".join([chunk async for chunk in limited_stream(request, settings, limit)])
