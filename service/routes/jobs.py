"""Reading, listing, cancelling and deleting jobs."""

from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Query, Request, Response
from pydantic import Field, model_validator

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.job import Job, JobList, Status
from lsq_core.spec.request_fields import RequestPart
from service.backend import no_such_job
from service.dependencies import JobId, Owner, backend_of
from service.job_reply import JSON_TYPE, JobView, job_reply
from service.openapi import problems

router = APIRouter(tags=["jobs"])


class Page(RequestPart):
    limit: int = Field(50, ge=1, le=1000)
    cursor: str | None = Field(
        None, pattern=r"^[0-9]{1,15}$", description="The previous page's `next_cursor`."
    )

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, query: dict[str, object]) -> dict[str, object]:
        """A loop over the pages starts with `cursor=`."""
        return {name: value for name, value in query.items() if value != ""}


class PageChoice(Page):
    status: Status | None = None


@router.get("/jobs/{id}", response_model=Job, responses=problems(404))
async def get_job(
    request: Request, job_id: JobId, owner: Owner, view: Annotated[JobView, Query()]
) -> Response:
    """The job as it is now; with `wait`, once it has ended or the time is up."""
    backend = backend_of(request)
    with backend.changes.watch(job_id, only_end=True) as watcher:
        record = await backend.ended(await backend.record(job_id, owner), watcher, view.wait)
    return await job_reply(request, record, view)


@router.get("/jobs", response_model=JobList, responses=problems())
async def list_jobs(
    request: Request, owner: Owner, choice: Annotated[PageChoice, Query()]
) -> Response:
    """Your jobs, newest first, without their results."""
    backend = backend_of(request)
    records, cursor = await backend.call(
        backend.store.page, owner, choice.status, choice.limit, choice.cursor
    )
    page = {"jobs": [record.shown() for record in records], "next_cursor": cursor}
    return Response(orjson.dumps(page), media_type=JSON_TYPE)


@router.get("/jobs/{id}/request", response_model=dict[str, Any], responses=problems(404))
async def get_request(request: Request, job_id: JobId, owner: Owner) -> Response:
    """The request as it was accepted. A large array is `{"array", "shape"}`; `files` are named."""
    backend = backend_of(request)
    record, text = await backend.call(backend.store.request, job_id, owner)
    if record is None:
        raise no_such_job()
    if text is None:
        detail = "The job was accepted by an earlier release, which did not keep its request."
        raise LsqError(ErrorCode.NOT_FOUND, detail)
    return Response(text, media_type=JSON_TYPE)


@router.post("/jobs/{id}/cancel", response_model=Job, responses=problems(403, 404))
async def cancel_job(
    request: Request, job_id: JobId, owner: Owner, view: Annotated[JobView, Query()]
) -> Response:
    """Stop the job. A running one ends a moment later, and keeps its best point."""
    backend = backend_of(request)
    with backend.changes.watch(job_id, only_end=True) as watcher:
        record = await backend.call(backend.store.cancel, job_id, owner)
        if record is None:
            raise no_such_job()
        record = await backend.ended(record, watcher, view.wait)
    return await job_reply(request, record, view)


@router.delete("/jobs/{id}", status_code=204, responses=problems(403, 404))
async def delete_job(request: Request, job_id: JobId, owner: Owner) -> None:
    """Stop the job and remove all its data."""
    backend = backend_of(request)
    if not await backend.call(backend.store.delete, job_id, owner):
        raise no_such_job()
