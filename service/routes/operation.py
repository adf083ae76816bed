"""Health checks and metrics. They show no job, so they need no key."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from redis import RedisError

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.result_fields import Record
from service.dependencies import backend_of
from service.metrics import metrics_text
from service.openapi import problems
from worker.store.disk import Write

router = APIRouter(tags=["operation"])


class Health(Record):
    status: Literal["ok"] = "ok"


class Readiness(Health):
    workers: int


@router.get("/healthz")
async def health() -> Health:
    """The process is alive."""
    return Health()


@router.get("/readyz", responses={503: problems()[503]})
async def readiness(request: Request) -> Readiness:
    """Redis answers, and a worker is ready to solve."""
    backend = backend_of(request)
    backend.store.connection.require_disk(Write.RECORD)
    workers = (await backend.call(backend.store.census)).workers
    if not workers:
        raise LsqError(
            ErrorCode.UNAVAILABLE,
            "No worker is ready. After an install the first one compiles its kernels, which can "
            "take a minute. Jobs are accepted meanwhile, and wait.",
        )
    return Readiness(workers=len(workers))


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request) -> Response:
    """Queue depths, waiting and solving times and outcomes, for Prometheus."""
    backend = backend_of(request)
    try:
        census = await backend.call(backend.store.census)
    except RedisError:
        census = None
    return Response(metrics_text(census), media_type=CONTENT_TYPE_LATEST)
