"""The web page and the API reference, with everything that they load."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import FileResponse

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.result_fields import to_json
from service.dependencies import SolvedJob, backend_of
from service.download import Download
from service.job_reply import JSON_TYPE
from service.plots.window import Window

router = APIRouter(include_in_schema=False)

_WEB = Path(__file__).parent.parent / "web"
_SWAGGER = Path(str(files("fastapi_offline"))) / "static"
_LIBRARIES = (
    _SWAGGER / "swagger-ui.css",
    _SWAGGER / "swagger-ui-bundle.js",
    Path(str(files("plotly"))) / "package_data" / "plotly.min.js",
)
# Stated here, since a system's own table may give a script a type that browsers refuse.
_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_STATIC = {
    path.name: path
    for path in (*_WEB.iterdir(), *_LIBRARIES)
    if path.suffix in _TYPES.keys() - {".html"}
}
_HEADERS = {
    # Plotly writes its own styles. Scripts still come only from this service's files.
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' blob: data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'; style-src 'self' 'unsafe-inline'"
    ),
    "X-Content-Type-Options": "nosniff",
}


@router.get("/")
async def page() -> FileResponse:
    return _response(_WEB / "index.html")


@router.get("/docs")
async def reference() -> FileResponse:
    return _response(_WEB / "reference.html")


@router.get("/static/{name}")
async def static(name: str) -> FileResponse:
    if name not in _STATIC:
        raise LsqError(ErrorCode.NOT_FOUND, "The web page has no such file.")
    return _response(_STATIC[name])


@router.get("/jobs/{id}/traces")
async def fit_traces(
    request: Request, job: SolvedJob, window: Annotated[Window, Query()]
) -> Response:
    """What the page draws of a fit. It is the page's own, and may change with any release."""
    backend = backend_of(request)

    def content() -> list[bytes]:
        from service.plots.traces import traces

        return [to_json(traces(backend.solution(job), window))]

    return Download(backend.lane(job.solution_bytes), job, content, JSON_TYPE)


def _response(path: Path) -> FileResponse:
    caching = {"Cache-Control": "max-age=86400" if path in _LIBRARIES else "no-cache"}
    return FileResponse(path, media_type=_TYPES[path.suffix], headers=_HEADERS | caching)
