"""A body of JSON or of files, as `POST /solve` and `POST /datasets` take it."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from typing import IO

from fastapi import Request

from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import take_room
from service.bodies.form import Submission, submission_from
from service.bodies.multipart import PartSplitter
from service.bodies.stream import content_of, limited_stream, receive_json, spooled
from service.fields import PARSED_GROWTH, parse_json
from worker.settings import Settings


@asynccontextmanager
async def received(
    request: Request, settings: Settings
) -> AsyncIterator[tuple[Callable[[], Submission], int]]:
    """How to parse the body, which is work for a thread, and its size."""
    content_type = request.headers.get("content-type", "")
    with spooled() as spool:
        if content_type.lower().startswith("multipart/form-data"):
            splitter = PartSplitter(content_type, spool)
            async for chunk in limited_stream(request, settings, "max_upload_mb"):
                splitter.feed(chunk)
            agent = request.headers.get("user-agent", "")
            yield partial(submission_from, splitter.finish(), settings, agent), spool.tell()
        else:
            await receive_json(request, settings, spool)
            yield partial(_from_json, spool, spool.tell()), spool.tell()


def _from_json(spool: IO[bytes], size: int) -> Submission:
    take_room(PARSED_GROWTH * size)
    content = content_of(spool)
    try:
        return Submission(parse_json(content, "The body"))
    except LsqError as error:
        if content.lstrip()[:1] == b"{":
            raise
        remedy = 'Send an object such as {"A": [[1], [2]], "b": [2, 4]}, or files with curl -F.'
        raise LsqError(error.code, f"{error.detail} {remedy}") from None
