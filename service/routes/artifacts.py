"""A job's result as a file or a picture. The libraries that make them load on first use."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from lsq_core.spec.artifacts import EXPORT_TYPES, PLOT_TYPES, ExportOptions, PlotOptions
from service.dependencies import JobId, StoredSolution
from service.openapi import problems

router = APIRouter(tags=["results"])

# An SVG file that is opened by itself is a document, and could otherwise run scripts.
_INERT = {"Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'"}


def _described(name: str, media_type: str) -> dict[str, Any]:
    responses = {200: {"content": {media_type: {}}}, **problems(404, 409)}
    return {"name": name, "response_class": Response, "responses": responses}


def _add_export(suffix: str, media_type: str) -> None:
    @router.get(f"/jobs/{{id}}/result.{suffix}", **_described(f"export_{suffix}", media_type))
    def export_result(
        job_id: JobId, solution: StoredSolution, options: Annotated[ExportOptions, Query()]
    ) -> Response:
        """The result as a file, with fitted values, residuals and row numbers where they apply."""
        from service.exports.export import export

        headers = {"Content-Disposition": f'attachment; filename="lsq-{job_id[:8]}.{suffix}"'}
        return Response(export(solution, suffix, options), media_type=media_type, headers=headers)


def _add_plot(suffix: str, media_type: str) -> None:
    @router.get(f"/jobs/{{id}}/plot.{suffix}", **_described(f"plot_{suffix}", media_type))
    def plot_result(solution: StoredSolution, options: Annotated[PlotOptions, Query()]) -> Response:
        """The fit with its band and residuals, the history, or the path on the contours."""
        from service.plots.plot import plot

        return Response(plot(solution, suffix, options), media_type=media_type, headers=_INERT)


for _export in EXPORT_TYPES.items():
    _add_export(*_export)
for _plot in PLOT_TYPES.items():
    _add_plot(*_plot)
