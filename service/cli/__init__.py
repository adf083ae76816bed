"""Internal: the `lsq` command. Each subcommand is the function NAME in the module NAME."""

from importlib import import_module

import click

_COMMANDS = ("solve", "compare", "models", "jobs", "upload", "datasets", "serve", "api", "worker")


class _LazyGroup(click.Group):
    """Imports only the command that runs: `lsq api` must never load a solver."""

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
