"""What `lsq serve`, `lsq api` and `lsq worker` share."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

import click

from worker.logs import configure_logs
from worker.settings import SettingError, Settings, load_settings

host_option = click.option(
    "--host", default="127.0.0.1", show_default=True, help="0.0.0.0 serves other machines too."
)
port_option = click.option(
    "--port", default=8000, show_default=True, type=click.IntRange(0, 65535), help="0 picks one."
)
workers_option = click.option(
    "--workers",
    type=click.IntRange(min=1),
    help="Long jobs that run at once; short ones have one more place. [default: the cores]",
)


class _CannotStart(click.ClickException):
    exit_code = 2


@contextmanager
def running_as(role: str, **options: object) -> Iterator[Settings]:
    """The settings, with the options that were given in place of the environment's.

    What a role runs is imported only inside, so that the other commands work on any system.
    """
    if find_spec("fcntl") is None:
        raise _CannotStart(
            "The service needs Linux, macOS or Docker; on Windows, WSL serves too. `lsq solve` "
            "works here, by itself or with the --url of a service elsewhere."
        )
    try:
        given = {name: value for name, value in options.items() if value is not None}
        settings = load_settings().model_copy(update=given)
        configure_logs(role, settings)
        yield settings
    except SettingError as error:
        raise _CannotStart(str(error)) from None
