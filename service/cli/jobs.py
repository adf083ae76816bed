"""`lsq jobs`."""

from collections.abc import Sequence

import click

from lsq_core.spec.job import Job, Progress, Status
from lsq_core.spec.result_fields import to_json
from lsq_core.spec.rounding import duration
from lsq_core.spec.text_layout import printable, table
from service.cli.failures import explaining_failures
from service.cli.outputs import Output, deliver, output_options
from service.cli.solving import connect
from service.cli.terminal import progress_text, show, watching

URL_OPTION = click.option("--url", help="By default LSQ_URL, or else port 8000 of this machine.")


class ListingByDefault(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Lets `lsq jobs` stand for `lsq jobs list`, and `--url` come before the command."""
        named = next((argument for argument in args if argument in self.commands), None)
        if named is None and set(args) & set(ctx.help_option_names):
            return super().parse_args(ctx, args)
        rest = [argument for argument in args if argument is not named]
        return super().parse_args(ctx, [named or "list", *rest])


@click.group(cls=ListingByDefault)
def jobs() -> None:
    """List, show, cancel and delete a service's jobs.

    Without a command it lists them. An API key is taken from LSQ_API_KEY.
    """


@jobs.command("list")
@URL_OPTION
@click.option("--status", type=click.Choice([status.value for status in Status]))
@click.option("--limit", type=click.IntRange(min=1), default=20, show_default=True)
@click.option("--json", "as_json", is_flag=True, help="Print the jobs as JSON.")
@explaining_failures
def list_jobs(url: str | None, status: str | None, limit: int, as_json: bool) -> None:
    """List the newest jobs."""
    found = connect(url).jobs(status=status, limit=limit)
    if as_json:
        click.echo(to_json(found))
        return
    rows = [["id", "status", "kind", "created", "took", ""], *map(_cells, found)]
    show("\n".join(table(rows, "<<<<>")) if found else "No jobs.")


def _cells(job: Job) -> list[str]:
    took = job.finished_at - job.started_at if job.finished_at and job.started_at else None
    return [
        job.id,
        job.status,
        job.kind,
        f"{job.created_at.astimezone():%Y-%m-%d %H:%M:%S}",
        "" if took is None else duration(took.total_seconds()),
        job.error.code if job.error else progress_text(job.progress) or _subject(job),
    ]


def _subject(job: Job) -> str:
    return printable(job.label or (job.model or "").partition("\n")[0])[:60]


@jobs.command("show")
@click.argument("job_id", metavar="ID")
@URL_OPTION
@output_options
@explaining_failures
def show_job(
    job_id: str, url: str | None, plots: Sequence[Output], exports: Sequence[Output], as_json: bool
) -> None:
    """Wait for a job, then report as `lsq solve` does. Ctrl-C leaves the job running."""
    job = connect(url).job(job_id)
    with watching("Waiting") as watcher:
        for state in job.follow():
            if watcher(state.progress or Progress()):
                raise KeyboardInterrupt
    deliver(job.result(), job, plots, exports, as_json)


@jobs.command()
@click.argument("job_ids", metavar="ID...", nargs=-1, required=True)
@URL_OPTION
@explaining_failures
def cancel(job_ids: Sequence[str], url: str | None) -> None:
    """Stop jobs. A running one keeps its best point."""
    for job in map(connect(url).job, job_ids):
        job.cancel()
        *_, last = job.follow()
        show(f"{job.id}  {last.status}")


@jobs.command()
@click.argument("job_ids", metavar="ID...", nargs=-1, required=True)
@URL_OPTION
@explaining_failures
def delete(job_ids: Sequence[str], url: str | None) -> None:
    """Stop jobs and remove all their data."""
    for job in map(connect(url).job, job_ids):
        job.delete()
        show(f"{job.id}  deleted")
