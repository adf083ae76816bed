"""`lsq upload`."""

import hashlib
import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import click

from lsq_client import RequestRefused
from lsq_client.datasets import PART_MB
from lsq_core.spec.uploads import Files, tables_in
from service.cli.datasets import show_dataset
from service.cli.failures import explaining_failures
from service.cli.jobs import URL_OPTION
from service.cli.problem import file_argument
from service.cli.solving import connect
from service.cli.terminal import sharing_progress


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FOLDER | [FILE | NAME=FILE]...")
@click.option("--to", "dataset_id", metavar="ID", help="Append the rows to this data set.")
@click.option("--label", help="Shown in `lsq datasets`.")
@click.option("--sheet", help="The sheet of a workbook: its name, or its position from 1.")
@click.option("--table", type=click.IntRange(min=1), help="Which of a file's tables.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="Of 01/02/2024.")
@click.option("--part-mb", type=click.FloatRange(min=0.01), default=PART_MB, show_default=True,
              help="A larger table is sent in parts of this size.")  # fmt: skip
@URL_OPTION
@click.option("--json", "as_json", is_flag=True, help="Print the data set as JSON.")
@explaining_failures
def upload(
    files: Sequence[str], dataset_id: str | None, url: str | None, as_json: bool, **options: Any
) -> None:
    """Store files on a service as a data set, for `lsq solve --dataset ID`.

    The files in a FOLDER are rows of one table. If an upload is cut short, the same command goes
    on where it stopped.
    """
    client, named = connect(url), list(map(file_argument, files))
    if dataset_id and options.pop("label") is not None:
        raise click.UsageError("--label names a new data set, so it cannot go with --to.")
    paths = [path for _, path in named]
    by_key = {name or path.name: path for name, path in named}
    sent: Files = by_key if any(name for name, _ in named) else paths
    with (
        _resumable(paths, [repr(client), files, dataset_id, options]) as key,
        sharing_progress("Uploading") as progress,
    ):
        options |= {"idempotency_key": key, "progress": progress}
        if dataset_id:
            state = client.dataset(dataset_id).append(sent, **options)
        else:
            state = client.upload(sent, **options).info()
    show_dataset(state, as_json)


@contextmanager
def _resumable(paths: Sequence[Path], settings: object) -> Iterator[str]:
    """An idempotency key, which is remembered until these very files have been sent or refused."""
    found = [each for path in paths for each in tables_in(path)]
    facts = [(each.resolve(), each.stat().st_size, each.stat().st_mtime_ns) for each in found]
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lsq", "uploads")
    note, key = folder / hashlib.sha256(repr((facts, settings)).encode()).hexdigest(), ""
    with suppress(OSError):
        key = note.read_text()
    key = key or secrets.token_hex(16)
    with suppress(OSError):  # It then cannot be resumed.
        folder.mkdir(parents=True, exist_ok=True)
        note.write_text(key)
    try:
        yield key
    except RequestRefused as refusal:
        # After any other, the parts that were appended must not be appended again.
        if refusal.status == 409:
            note.unlink(missing_ok=True)
        raise
    with suppress(OSError):
        note.unlink()
