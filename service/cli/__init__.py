"""Internal: the `lsq` command. Each subcommand is the function NAME in the module NAME."""

import atexit
import gc
import sys
from importlib import import_module
from typing import Any

import click

_COMMANDS = ("solve", "compare", "models", "jobs", "upload", "datasets", "serve", "api", "worker")


class _WithoutPandas:
    """No command uses it, but Arrow imports it wherever it is installed."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("The lsq command does not load pandas.", name=name)


class _LazyGroup(click.Group):
    """Imports only the command that runs: `lsq api` must never load a solver."""

    def __call__(self, *args: Any, **options: Any) -> Any:
        """As a program. Most of a small solve's time goes on starting and ending."""
        sys.meta_path.insert(0, _WithoutPandas())
        atexit.register(gc.freeze)  # so that the exit does not collect every module
        return super().__call__(*args, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"{__name__}.{cmd_name}"), cmd_name)
        return command


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="lsq", message="lsq %(version)s")
def main() -> None:
    """Least-squares fitting: matrices, files and formulas in, checked fits out."""
