"""`lsq datasets`."""

from collections.abc import Sequence

import click

from lsq_core.spec.dataset import Dataset, DatasetVariable
from lsq_core.spec.limits import MEBIBYTE
from lsq_core.spec.phrases import count_of, shape_text
from lsq_core.spec.result_fields import to_json
from lsq_core.spec.rounding import number
from lsq_core.spec.text_layout import printable, table
from service.cli.failures import explaining_failures
from service.cli.jobs import URL_OPTION, ListingByDefault
from service.cli.solving import connect
from service.cli.terminal import show

_JSON = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


@click.group(cls=ListingByDefault)
def datasets() -> None:
    """List, show and delete a service's data sets.

    Without a command it lists them. An API key is taken from LSQ_API_KEY.
    """


@datasets.command("list")
@URL_OPTION
@click.option("--limit", type=click.IntRange(min=1), default=20, show_default=True)
@_JSON
@explaining_failures
def list_datasets(url: str | None, limit: int, as_json: bool) -> None:
    """List the newest data sets."""
    found = connect(url).datasets(limit=limit)
    if as_json:
        click.echo(to_json(found))
        return
    rows = [["id", "status", "rows", "MiB", "expires", ""], *map(_cells, found)]
    show("\n".join(table(rows, "<<>><")) if found else "No data sets.")


@datasets.command("show")
@click.argument("dataset_id", metavar="ID")
@URL_OPTION
@_JSON
@explaining_failures
def show_one(dataset_id: str, url: str | None, as_json: bool) -> None:
    """Show a data set's variables."""
    show_dataset(connect(url).dataset(dataset_id).info(), as_json)


@datasets.command()
@click.argument("dataset_ids", metavar="ID...", nargs=-1, required=True)
@URL_OPTION
@explaining_failures
def delete(dataset_ids: Sequence[str], url: str | None) -> None:
    """Remove data sets. Jobs that were accepted with them still get their rows."""
    for dataset in map(connect(url).dataset, dataset_ids):
        dataset.delete()
        show(f"{dataset.id}  deleted")


def show_dataset(dataset: Dataset, as_json: bool) -> None:
    """The first word is the id."""
    if as_json:
        click.echo(to_json(dataset))
        return
    lines = [f"{dataset.id}  {dataset.status}  {count_of(dataset.rows or 0, 'row')}"]
    if dataset.variables:
        heading = ["variable", "type", "shape", "missing", "min", "max"]
        lines += ["", *table([heading, *map(_facts, dataset.variables)], "<<<>>>")]
    notes = [each.detail for each in (dataset.error, *dataset.warnings) if each]
    show("\n".join([*lines, *(f"\n{printable(note)}" for note in notes)]))


def _cells(dataset: Dataset) -> list[str]:
    return [
        dataset.id,
        dataset.status,
        "" if dataset.rows is None else f"{dataset.rows:,}",
        f"{dataset.bytes / MEBIBYTE:,.1f}",
        f"{dataset.expires_at.astimezone():%Y-%m-%d}",
        printable(dataset.label or ", ".join(dict.fromkeys(f.name for f in dataset.files[:3]))),
    ]


def _facts(variable: DatasetVariable) -> list[str]:
    ends = ("" if end is None else number(end, 6) for end in (variable.min, variable.max))
    shape = shape_text(tuple(variable.shape))
    return [printable(variable.name), variable.type, shape, f"{variable.missing:,}", *ends]
