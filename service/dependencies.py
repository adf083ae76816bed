"""What a route can ask for. Each that touches a job goes through `Owner`."""

import hmac
from collections.abc import AsyncIterator
from typing import IO, Annotated

from fastapi import Depends, Header, Path, Request
from fastapi.security import HTTPBearer

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from service.backend import Backend
from service.bodies.stream import receive_json, spooled
from worker.store.records import JobRecord

_ANYONE = ""  # the owner of every job while there are no keys


def backend_of(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


class _KeyOwner(HTTPBearer):
    """The name that goes with the request's key."""

    async def __call__(self, request: Request) -> str:  # type: ignore[override]
        names = backend_of(request).settings.api_keys
        if not names:
            return _ANYONE
        credentials = await super().__call__(request)
        if credentials is None:
            detail = "This service needs an API key. Send the header 'Authorization: Bearer KEY'."
            raise LsqError(ErrorCode.UNAUTHORIZED, detail)
        given = credentials.credentials.encode()
        for key, name in names.items():
            if hmac.compare_digest(key.encode(), given):
                return name
        raise LsqError(ErrorCode.UNAUTHORIZED, "This API key is not known here.")


_key_owner = _KeyOwner(
    scheme_name="key", description="Needed when LSQ_API_KEYS is set.", auto_error=False
)
Owner = Annotated[str, Depends(_key_owner)]
JobId = Annotated[str, Path(alias="id", description="As `POST /solve` gave it.")]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=255,
        description="Sending the same key and content again repeats nothing.",
    ),
]


async def _solved_job(request: Request, job_id: JobId, owner: Owner) -> JobRecord:
    record = await backend_of(request).record(job_id, owner)
    if record.output is None:
        remedy = "" if record.status.has_ended else " Wait for its end: GET /jobs/{id}?wait=30."
        detail = f"The job has no result: its status is '{record.status}'.{remedy}"
        raise LsqError(ErrorCode.NO_RESULT, detail)
    return record


async def _json_body(request: Request) -> AsyncIterator[IO[bytes]]:
    with spooled() as spool:
        await receive_json(request, backend_of(request).settings, spool)
        yield spool


SolvedJob = Annotated[JobRecord, Depends(_solved_job)]
JsonBody = Annotated[IO[bytes], Depends(_json_body)]  # open until the reply has been sent
