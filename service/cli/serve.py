"""`lsq serve`."""

from pathlib import Path

import click

from service.cli.roles import host_option, port_option, running_as, workers_option


@click.command()
@host_option
@port_option
@click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where the jobs are kept. [default: .lsq]",
)
@workers_option
def serve(host: str, port: int, data_dir: Path | None, workers: int | None) -> None:
    """Run the whole service: Redis, a worker and the API."""
    with running_as("serve", data_dir=data_dir, workers=workers) as settings:
        from service.hosting.supervisor import supervise

        click.echo(
            "Starting. The first start after an install compiles the kernels, which can take "
            "a minute. Jobs sent meanwhile are accepted, and wait.",
            err=True,
        )
        supervise(settings, host, port, lambda url: click.echo(f"lsq is ready at {url}"))
