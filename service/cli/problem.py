"""The arguments that state a problem, which `lsq solve` and `lsq compare` share."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, TypeVar

import click

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import ARRAY_MB, MEBIBYTE
from lsq_core.spec.uploads import Upload
from service.fields import assign, parse_json, value_of

_Command = TypeVar("_Command", bound=Callable[..., Any])

_USUAL_UPLOAD_MB = 512  # what a service takes at once, unless it is set up otherwise
_OPTIONS = (
    click.argument("files", nargs=-1, metavar="[FILE | NAME=FILE]..."),
    click.option("-m", "--model", metavar="FORMULA", multiple=True,
                 help="Such as 'y = a*exp(-t/tau) + c'."),
    click.option("--candidates", metavar="'Y ~ X'",
                 help="Rank the library's models, or a JSON list."),
    click.option("--nested", is_flag=True, help="Test each candidate against the one before."),
    click.option("-p", "--param", multiple=True, metavar="NAME=VALUE",
                 help="An optional start (a=1), a bound (a.min=0), or a.fixed=true."),
    click.option("--sigma", metavar="EXPR",
                 help="The response's errors: a column, a number or an expression."),
    click.option("--where", metavar="CONDITION", help="The rows to use, such as 't > 0'."),
    click.option("--group-by", metavar="COLUMN", help="Fit one curve for each of its values."),
    click.option("--loss", metavar="NAME", help="huber, soft_l1, cauchy, tukey or poisson."),
    click.option("-s", "--set", "settings", multiple=True, metavar="FIELD=VALUE",
                 help="Any field of the request: options.ftol=1e-12, sigma_x.x=sx."),
    click.option("--spec", type=click.File("rb"), help="The request as JSON; options override it."),
    click.option("--dataset", metavar="ID", help="Use this data set, on its service."),
    click.option("--label", help="Shown in `lsq jobs`."),
    click.option("--url", metavar="URL",
                 help="Solve on this service (key: LSQ_API_KEY), not in this process."),
)  # fmt: skip


def problem_options(command: _Command) -> _Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


@dataclass(frozen=True)
class Problem:
    request: dict[str, Any]
    uploads: list[Upload]
    url: str | None
    table: Path | None = None  # the one file or folder; not in `uploads` if that is too large

    def with_fields(self, fields: Mapping[str, Any]) -> "Problem":
        """`fields` are named by dotted paths."""
        request = deepcopy(self.request)
        for path, value in fields.items():
            assign(request, path, value)
        return Problem(request, self.uploads, self.url, self.table)


def problem_from(
    files: Iterable[str],
    spec: IO[bytes] | None,
    url: str | None,
    param: Iterable[str],
    settings: Iterable[str],
    sigma: str | None,
    model: Sequence[str],
    candidates: str | None,
    nested: bool,
    **texts: str | None,
) -> Problem:
    fields = {
        **({"model": model[-1]} if model else {}),
        **({} if candidates is None else {"candidates": value_of(candidates)}),
        **({"nested": True} if nested else {}),
        **{name: text for name, text in texts.items() if text is not None},
        **({} if sigma is None else {"sigma": value_of(sigma)}),
        **{f"params.{name}": value for name, value in _assignments(param, "--param")},
        **dict(_assignments(settings, "--set")),
    }
    arguments = list(files)
    name, path = file_argument(arguments[0]) if len(arguments) == 1 else ("several", Path())
    table = None if name or arguments == ["-"] else path
    most_bytes = MEBIBYTE * (ARRAY_MB.value if url is None else _USUAL_UPLOAD_MB)
    is_too_large = table is not None and (table.is_dir() or table.stat().st_size > most_bytes)
    uploads = [] if is_too_large else [_upload(argument) for argument in arguments]
    if not (arguments or spec or settings or "dataset" in fields):
        raise click.UsageError("Name a data file, a data set, or a request with --spec.")
    return Problem(_read_spec(spec) if spec else {}, uploads, url, table).with_fields(fields)


def _assignments(arguments: Iterable[str], option: str) -> Iterator[tuple[str, Any]]:
    for argument in arguments:
        name, equals, text = argument.partition("=")
        if not (equals and name.strip()):
            raise click.BadParameter(f"write NAME=VALUE, not {argument!r}.", param_hint=option)
        yield name.strip(), value_of(text.strip())


def _read_spec(file: IO[bytes]) -> dict[str, Any]:
    request = parse_json(file.read(), "--spec")
    if not isinstance(request, dict):
        raise LsqError(ErrorCode.INVALID_REQUEST, "--spec must hold a JSON object.")
    return request


def _upload(argument: str) -> Upload:
    if argument == "-":
        return Upload("stdin", sys.stdin.buffer.read())
    name, path = file_argument(argument)
    return Upload(path.name, path.read_bytes(), name)


def file_argument(argument: str) -> tuple[str | None, Path]:
    """FILE or NAME=FILE."""
    name, equals, rest = argument.partition("=")
    named = bool(equals) and name.isidentifier() and not Path(argument).exists()
    return (name, Path(rest)) if named else (None, Path(argument))
