"""A job's result as a file or a picture. The libraries that make them load on first use."""

from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from lsq_core.spec.artifacts import EXPORT_TYPES, PLOT_TYPES, ExportOptions, PlotOptions
from lsq_core.spec.solution import Solution
from service.dependencies import SolvedJob, backend_of
from service.download import Download
from service.openapi import problems
from worker.store.records import JobRecord

router = APIRouter(tags=["results"])

# An SVG file that is opened by itself is a document, and could otherwise run scripts.
_INERT = {"Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'"}


def _described(name: str, media_type: str) -> dict[str, Any]:
    responses = {200: {"content": {media_type: {}}}, **problems(404, 409)}
    return {"name": name, "response_class": Response, "responses": responses}


def _add_export(suffix: str, media_type: str) -> None:
    @router.get(f"/jobs/{{id}}/result.{suffix}", **_described(f"export_{suffix}", media_type))
    async def export_result(
        request: Request, job: SolvedJob, options: Annotated[ExportOptions, Query()]
    ) -> Response:
        """The result as a file, with fitted values, residuals and row numbers where they apply."""

        def make(solution: Solution) -> Iterable[bytes]:
            from service.exports.export import export

            return export(solution, suffix, options)

        headers = {"Content-Disposition": f'attachment; filename="lsq-{job.id[:8]}.{suffix}"'}
        return _download(request, job, make, media_type, headers)


def _add_plot(suffix: str, media_type: str) -> None:
    @router.get(f"/jobs/{{id}}/plot.{suffix}", **_described(f"plot_{suffix}", media_type))
    async def plot_result(
        request: Request, job: SolvedJob, options: Annotated[PlotOptions, Query()]
    ) -> Response:
        """The fit with its band and residuals, the history, or the path on the contours."""

        def make(solution: Solution) -> Iterable[bytes]:
            from service.plots.plot import plot

            return [plot(solution, suffix, options)]

        return _download(request, job, make, media_type, _INERT)


def _download(
    request: Request,
    job: JobRecord,
    make: Callable[[Solution], Iterable[bytes]],
    media_type: str,
    headers: Mapping[str, str],
) -> Response:
    backend = backend_of(request)
    lane = backend.lane(job.solution_bytes)
    return Download(lane, job, lambda: make(backend.solution(job)), media_type, headers)


for _export in EXPORT_TYPES.items():
    _add_export(*_export)
for _plot in PLOT_TYPES.items():
    _add_plot(*_plot)
