"""Data sets: uploading, appending, reading, listing and deleting."""

import asyncio
import time
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import Field
from redis import RedisError

from lsq_core.spec.dataset import Dataset, DatasetList, Preview
from lsq_core.spec.request_fields import RequestPart
from lsq_core.spec.upload_request import UploadRequest
from service.backend import RETRY_SECONDS, Backend
from service.bodies.submission import received
from service.dependencies import IdempotencyKey, Owner, backend_of
from service.job_reply import JSON_TYPE
from service.openapi import json_body, problems
from service.routes.jobs import Page
from service.submitting import new_upload
from worker.logs import log
from worker.store.datasets import DatasetRecord
from worker.store.jobs import new_job_id
from worker.store.refusals import not_ready

router = APIRouter(tags=["data sets"])

_Id = Annotated[str, Path(alias="id", description="As `POST /datasets` gave it.")]
_BODY: dict[str, Any] = json_body(
    UploadRequest, columns={"data": {"t": [0, 1, 2, 3, 4], "y": [5.1, 3.4, 2.5, 1.9, 1.5]}}
)
_BODY["requestBody"]["content"]["multipart/form-data"] = {
    "schema": {
        "type": "object",
        "description": "The parts are as for `POST /solve`.",
        "properties": {"file": {"type": "array", "items": {"type": "string", "format": "binary"}}},
    }
}


class Wait(RequestPart):
    wait: float = Field(0, ge=0, le=120, description="Seconds to wait until it has been read.")


class WaitForRows(RequestPart):
    wait: float = Field(60, ge=0, le=120, description="Seconds to wait until they have been read.")


@router.post(
    "/datasets",
    status_code=202,
    response_model=Dataset,
    response_description="The upload is stored, and will be read. `Location` is the set's address.",
    responses={
        200: {"model": Dataset, "description": "With `wait`: it is ready, or has failed."},
        **problems(400, 403, 409, 413, 429),
    },
    openapi_extra=_BODY,
)
async def upload_dataset(
    request: Request, owner: Owner, view: Annotated[Wait, Query()], key: IdempotencyKey = None
) -> Response:
    """Store files or `data`, to be read once and fitted many times."""
    record = await _upload(request, owner, key or None, new_job_id(), view.wait, appends=False)
    return _reply(record, 200 if view.wait and not record.is_pending else 202)


@router.post(
    "/datasets/{id}/rows",
    response_model=Dataset,
    response_description="The rows have been added.",
    responses={
        202: {"model": Dataset, "description": "They are stored, and have yet to be read."},
        **problems(400, 403, 404, 409, 413, 429),
    },
    openapi_extra=_BODY,
)
async def append_rows(
    request: Request,
    dataset_id: _Id,
    owner: Owner,
    view: Annotated[WaitForRows, Query()],
    key: IdempotencyKey = None,
) -> Response:
    """Append rows with the same columns: all of them, or none."""
    record = await _upload(request, owner, key or None, dataset_id, view.wait, appends=True)
    if error := record.upload_error:
        raise error
    return _reply(record, 202 if record.is_pending else 200)


@router.get("/datasets/{id}", response_model=Dataset, responses=problems(404))
async def get_dataset(
    request: Request, dataset_id: _Id, owner: Owner, view: Annotated[Wait, Query()]
) -> Response:
    """The data set as it is now; with `wait`, once all its uploads have been read."""
    backend = backend_of(request)
    record = await backend.call(backend.datasets.read, dataset_id, owner)
    return _reply(await _settled(backend, record, None, view.wait), 200)


@router.get("/datasets", response_model=DatasetList, responses=problems())
async def list_datasets(request: Request, owner: Owner, page: Annotated[Page, Query()]) -> Response:
    """Your data sets, newest first."""
    backend = backend_of(request)
    records, cursor = await backend.call(backend.datasets.page, owner, page.limit, page.cursor)
    listed = {"datasets": [record.shown() for record in records], "next_cursor": cursor}
    return Response(orjson.dumps(listed), media_type=JSON_TYPE)


@router.get("/datasets/{id}/preview", response_model=Preview, responses=problems(404, 409))
async def preview_dataset(request: Request, dataset_id: _Id, owner: Owner) -> Response:
    """The first rows, and a sample of all that keeps each column's extremes."""
    backend = backend_of(request)
    record = await backend.call(backend.datasets.read, dataset_id, owner, None, "preview")
    if "shown" not in record.fields:
        raise not_ready(record.fields)
    return Response(record.fields["shown"], media_type=JSON_TYPE)


@router.delete("/datasets/{id}", status_code=204, responses=problems(403, 404))
async def delete_dataset(request: Request, dataset_id: _Id, owner: Owner) -> None:
    """Remove the data set. Jobs that were accepted with it still get their rows."""
    backend = backend_of(request)
    await backend.call(backend.datasets.delete, dataset_id, owner)


async def _upload(
    request: Request, owner: str, key: str | None, dataset_id: str, wait: float, *, appends: bool
) -> DatasetRecord:
    backend = backend_of(request)
    async with received(request, backend.settings) as (parse, size):

        def store() -> tuple[DatasetRecord, str]:
            job = new_upload(parse(), owner, key, backend.settings)
            record, name = backend.datasets.upload(job, dataset_id, appends=appends)
            log("upload accepted", job=job.id, owner=owner, dataset=record.id)
            return record, name

        record, name = await backend.with_room(owner, store, size=size)
    return await _settled(backend, record, name, wait)


async def _settled(
    backend: Backend, record: DatasetRecord, upload: str | None, seconds: float
) -> DatasetRecord:
    """Once nothing is pending or the time is up. An outage of Redis only delays the news."""
    deadline, owner = time.monotonic() + seconds, record.fields["owner"]
    with backend.changes.watch(record.id, only_end=False) as watcher:
        watcher.wake()  # It may have changed since it was read.
        while seconds > 0 and record.is_pending and not backend.changes.is_closing:
            await watcher.change(seconds)
            try:
                record = await backend.call(backend.datasets.read, record.id, owner, upload)
            except RedisError:
                await asyncio.sleep(RETRY_SECONDS)
                watcher.wake()
            seconds = deadline - time.monotonic()
    return record


def _reply(record: DatasetRecord, status: int) -> Response:
    location = {"Location": f"/datasets/{record.id}"}
    return Response(orjson.dumps(record.shown()), status, location, JSON_TYPE)
