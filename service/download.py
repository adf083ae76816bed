"""A reply that is made piece by piece in a lane, and only as fast as its client takes it."""

import asyncio
import logging
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import suppress
from typing import TypeAlias

from fastapi import Request, Response
from redis import RedisError
from starlette.types import Receive, Scope, Send

from lsq_core.spec.errors import LsqError
from service.backend import while_stored
from service.dependencies import backend_of
from service.lanes import Lane
from worker.logs import log
from worker.settings import Settings
from worker.store.blobs import Buffer, in_chunks
from worker.store.records import JobRecord

_Content: TypeAlias = Callable[[], Iterable[Buffer]]

_PIECE_BYTES = 1 << 19


class ReplyCutShortError(Exception):
    """Makes the server drop the connection, which is all that is left once the status is sent."""


class Download(Response):
    """What `content` raises before its first piece is full becomes the answer."""

    def __init__(
        self,
        lane: Lane,
        record: JobRecord,
        content: _Content,
        media_type: str,
        headers: Mapping[str, str] | None = None,
        status: int = 200,
    ) -> None:
        self.status_code, self.media_type, self.background = status, media_type, None
        self.init_headers(headers)
        self._lane, self._record, self._pieces = lane, record, _pieces(content)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        async with self._lane.place(self._record.owner):
            try:
                if not await request.is_disconnected():
                    await self._send_all(request, send)
            finally:
                with suppress(ValueError):  # It is still running only when the API stops.
                    self._pieces.close()

    async def _send_all(self, request: Request, send: Send) -> None:
        settings, piece = backend_of(request).settings, await self._next_piece()
        if len(piece) < _PIECE_BYTES:
            self.headers["Content-Length"] = str(len(piece))
        start = {"status": self.status_code, "headers": self.raw_headers}
        await send({"type": "http.response.start", **start})
        try:
            while True:
                has_more = len(piece) == _PIECE_BYTES
                async with asyncio.timeout(settings.send_timeout_seconds):
                    await send({"type": "http.response.body", "body": piece, "more_body": has_more})
                if not has_more or await request.is_disconnected():
                    return
                piece = await self._next_piece()
        except (LsqError, RedisError, TimeoutError) as fault:
            reason = _reason(fault, settings)
            log("reply cut short", level=logging.WARNING, job=self._record.id, reason=reason)
            raise ReplyCutShortError from fault

    async def _next_piece(self) -> Buffer:
        return await self._lane.run(self._record.owner, next, self._pieces, b"")


def _reason(fault: Exception, settings: Settings) -> str:
    if isinstance(fault, TimeoutError):
        return f"The client took nothing for {settings.quote('send_timeout_seconds')}."
    return fault.detail if isinstance(fault, LsqError) else str(fault)


def _pieces(content: _Content) -> Generator[Buffer, None, None]:
    """Each but the last is full."""
    with while_stored():
        yield from in_chunks(content(), _PIECE_BYTES)
