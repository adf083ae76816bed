"""Solves a problem in this process or on a service; what comes back is used the same way."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import click

from lsq_core import dispatch
from lsq_core.problem.building.sources import gather_variables
from lsq_core.runtime.control import Control, Monitor
from lsq_core.spec.artifacts import EXPORT_TYPES, PLOT_TYPES, ExportOptions, PlotOptions, format_of
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import ARRAY_MB
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import Result
from lsq_core.spec.solution import Solution
from lsq_core.spec.validation import parse_request
from service.cli.problem import Problem

if TYPE_CHECKING:
    from lsq_client import Client, JobHandle


class Artifacts(Protocol):
    def export(self, path: Path, /, *, table: str | None = None) -> None: ...

    def plot(self, path: Path, /, **options: Any) -> None: ...


def connect(url: str | None) -> "Client":
    """A client that is closed when the command ends."""
    from lsq_client import Client  # slow to import, and a local solve does not need it

    return click.get_current_context().with_resource(Client(url))


def solve_problem(problem: Problem, monitor: Monitor) -> tuple[Result, Artifacts]:
    if problem.url is not None or problem.request.get("dataset") is not None:
        job = _submitted(problem)
        return job.result(monitor=monitor), job
    request = parse_request(problem.request)
    solution = _solved_here(request, problem, Control(monitor, request.options.time_limit))
    return solution.result, _LocalArtifacts(solution)


def _submitted(problem: Problem) -> "JobHandle":
    client = connect(problem.url)
    if problem.table is None or problem.uploads:
        return client.submit(problem.request, files=problem.uploads)
    how: dict[str, Any] = {
        field: problem.request.get(field) for field in ("sheet", "table", "date_order")
    }
    dataset = client.upload(problem.table, **how)
    try:
        return client.submit(problem.request | {"dataset": dataset.id})
    finally:
        dataset.delete()  # It stays for as long as the job needs it.


def _solved_here(request: SolveRequest, problem: Problem, control: Control) -> Solution:
    if problem.table is None or problem.uploads:
        try:
            return dispatch.run(request, gather_variables(request, problem.uploads), control)
        except LsqError as error:
            may_stream = problem.table is not None and request.problem_kind == "fit"
            if not (may_stream and ARRAY_MB.setting in error.detail):
                raise
    from service.cli.streaming import solve_streamed

    assert problem.table is not None
    return solve_streamed(request, problem.table, control)


@dataclass(frozen=True)
class _LocalArtifacts:
    """The writers load on use: most runs need neither, and they are slow to import."""

    solution: Solution

    def export(self, path: Path, /, *, table: str | None = None) -> None:
        from service.exports.export import export

        options = ExportOptions.parse({"table": table})
        pieces = export(self.solution, format_of(path, EXPORT_TYPES), options)
        with path.open("wb") as file:
            file.writelines(pieces)

    def plot(self, path: Path, /, **options: Any) -> None:
        from service.plots.plot import plot

        image_format = format_of(path, PLOT_TYPES)
        path.write_bytes(plot(self.solution, image_format, PlotOptions.parse(options)))
