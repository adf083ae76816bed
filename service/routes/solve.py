"""Submitting a job, and the methods and models that it may name."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from redis import RedisError

from lsq_core.spec.job import Job
from lsq_core.spec.library import ModelList, library
from lsq_core.spec.methods import METHODS, Method
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.result_fields import Record
from service.backend import Backend
from service.bodies.form import Submission
from service.bodies.submission import received
from service.changes import Watcher
from service.dependencies import IdempotencyKey, Owner, backend_of
from service.job_reply import JobView, job_reply
from service.openapi import json_body, problems
from service.submitting import new_job
from worker.logs import log
from worker.store.jobs import new_job_id
from worker.store.records import JobRecord

router = APIRouter(tags=["solving"])

_BODY: dict[str, Any] = json_body(
    SolveRequest,
    fit={
        "model": "y = a*exp(-k*t) + c",
        "data": {"t": [0, 1, 2, 3, 4], "y": [5.1, 3.4, 2.5, 1.9, 1.5]},
        "sigma": 0.1,
        "derived": {"half_life": "log(2)/k"},
    },
    linear={"A": [[1, 0], [1, 1], [1, 2]], "b": [1.1, 2.9, 5.2]},
    quadratic={"kind": "quadratic", "A": [[4, 1], [1, 3]], "b": [1, 2], "method": "cg"},
    residuals={"residuals": ["10*(x2 - x1^2)", "1 - x1"], "params": {"x1": -1.2, "x2": 1}},
    batch={
        "model": "y = a*exp(-k*t)",
        "batch": True,
        "data": {"t": [0, 1, 2, 3], "y": [[4.0, 2.1, 0.9, 0.5], [3.0, 2.2, 1.7, 1.2]]},
    },
)
_BODY["requestBody"]["content"]["multipart/form-data"] = {
    "schema": {
        "type": "object",
        "description": "Any other file part is one array of that name; any other text part is one "
        "field of the request, such as `options.ftol`.",
        "properties": {
            "file": {"type": "array", "items": {"type": "string", "format": "binary"}},
            "spec": {"type": "string", "description": "The request as JSON.", "examples": ["{}"]},
        },
    }
}


@router.post(
    "/solve",
    status_code=202,
    response_model=Job,
    response_description="The job is stored, and will end. `Location` is its address.",
    responses={
        200: {"model": Job, "description": "With `wait`: the job has ended, however it ended."},
        **problems(400, 403, 404, 409, 413, 429),
    },
    openapi_extra=_BODY,
)
async def solve(
    request: Request, owner: Owner, view: Annotated[JobView, Query()], key: IdempotencyKey = None
) -> Response:
    """Submit a least-squares problem, as JSON or with files."""
    backend, job_id = backend_of(request), new_job_id()
    with backend.changes.watch(job_id, only_end=True) as watcher:
        async with received(request, backend.settings) as (parse, size):
            submit = partial(_submit, backend, parse, job_id, owner, key or None)
            record = await backend.with_room(owner, submit, size=size)
        if record.id == job_id:
            return await _reply(request, record, watcher, view)
    with backend.changes.watch(record.id, only_end=True) as watcher:
        watcher.wake()  # The earlier job may have ended since it was read.
        return await _reply(request, record, watcher, view)


def _submit(
    backend: Backend, parse: Callable[[], Submission], job_id: str, owner: str, key: str | None
) -> JobRecord:
    job = new_job(parse(), job_id, owner, key, backend.settings)
    record = backend.store.submit(job)
    if record.id == job_id:
        log("job accepted", job=job_id, owner=owner, kind=job.kind, queue=job.queue)
    return record


async def _reply(
    request: Request, accepted: JobRecord, watcher: Watcher, view: JobView
) -> Response:
    record = await backend_of(request).ended(accepted, watcher, view.wait)
    status = 200 if view.wait and record.status.has_ended else 202
    location = {"Location": f"/jobs/{record.id}"}
    try:
        return await job_reply(request, record, view, status, location)
    except RedisError:
        if accepted.status.has_ended:
            raise
        # The job is stored. A 503 would make the client send it again.
        bare = view.model_copy(update={"result": False})
        return await job_reply(request, accepted, bare, 202, location)


class MethodList(Record):
    methods: list[Method]


@router.get("/methods")
async def list_methods() -> MethodList:
    """Each method's kinds, options, supported features and cost, and when to choose it."""
    return MethodList(methods=list(METHODS))


@router.get("/models")
async def list_models() -> ModelList:
    """The library: each model's formula, parameters, derived values and field of use."""
    return ModelList(models=list(library().values()))
