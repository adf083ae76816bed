"""What `lsq solve` and `lsq jobs show` do with a result: print it, plot it and save it."""

import sys
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import click

from lsq_core.spec.artifacts import EXPORT_TYPES, PLOT_TYPES, ExportOptions, PlotOptions, format_of
from lsq_core.spec.errors import LsqError
from lsq_core.spec.report import report
from lsq_core.spec.result_fields import to_json
from lsq_core.spec.results import Result
from service.cli.failures import NOT_CONVERGED
from service.cli.solving import Artifacts
from service.cli.terminal import show

_Command = TypeVar("_Command", bound=Callable[..., Any])


@dataclass(frozen=True)
class Output:
    path: Path
    options: dict[str, str]


class OutputType(click.ParamType[Output]):
    """`FILE[:NAME=VALUE]...`, checked before the solve so that a slip costs no time."""

    name = "FILE"

    def __init__(self, formats: Collection[str], check: Callable[[dict[str, str]], object]) -> None:
        self._formats = formats
        self._check = check

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> Output:
        name, options = str(value), {}
        while "=" in (option := name.rpartition(":")[2]) and ":" in name:
            key, _, options[key] = option.partition("=")
            name = name.rpartition(":")[0]
        try:
            format_of(name, self._formats)
            self._check(options)
        except LsqError as error:
            self.fail(error.detail, param, ctx)
        if not (path := Path(name)).parent.is_dir():
            self.fail(f"There is no folder '{path.parent}'.", param, ctx)
        return Output(path, options)


PLOT = OutputType(PLOT_TYPES, PlotOptions.parse)
_EXPORT = OutputType(EXPORT_TYPES, ExportOptions.parse)

_OPTIONS = (
    click.option("--plot", "plots", type=PLOT, multiple=True,
                 help="Save a .png or .svg plot. Options follow colons: steps.png:kind=history."),
    click.option("--export", "exports", type=_EXPORT, multiple=True,
                 help="Save the result as .mat, .npz, .txt or .csv (p.csv:table=parameters)."),
    click.option("--json", "as_json", is_flag=True, help="Print the result as JSON."),
)  # fmt: skip


def output_options(command: _Command) -> _Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def deliver(
    result: Result,
    artifacts: Artifacts,
    plots: Sequence[Output],
    exports: Sequence[Output],
    as_json: bool,
) -> None:
    if as_json:
        click.echo(to_json(result))
    else:
        show(report(result))
    for output in exports:
        artifacts.export(output.path, **output.options)
    for output in plots:
        artifacts.plot(output.path, **output.options)
    if not result.converged:
        sys.exit(NOT_CONVERGED)
