"""`lsq worker`."""

import socket

import click

from service.cli.roles import running_as, workers_option
from worker.settings import Settings

_CHECK_SECONDS = 3


@click.command()
@workers_option
@click.option("--check", is_flag=True, help="Only ask whether a worker on this host is ready.")
def worker(workers: int | None, check: bool) -> None:
    """Run a worker alone, against LSQ_REDIS_URL."""
    with running_as("worker", workers=workers) as settings:
        if check:
            _check(settings)
            return
        from worker.main import run_worker

        run_worker(settings)


def _check(settings: Settings) -> None:
    from redis import RedisError

    from worker.store.connection import Connection
    from worker.store.jobs import JobStore

    try:
        ready = JobStore(Connection(settings, _CHECK_SECONDS)).census().workers
    except RedisError as error:
        raise click.ClickException(f"Redis does not answer: {error}") from None
    if all(entry.host != socket.gethostname() for entry in ready):
        raise click.ClickException("No worker on this host is ready.")
