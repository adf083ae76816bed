"""`lsq api`."""

import socket

import click

from service.cli.roles import host_option, port_option, running_as


@click.command()
@host_option
@port_option
@click.option("--fd", type=int, hidden=True, help="A socket that is listening already.")
def api(host: str, port: int, fd: int | None) -> None:
    """Run the HTTP API alone, against LSQ_REDIS_URL."""
    with running_as("api") as settings:
        from service.app import create_app
        from service.hosting.http import serve_http
        from service.hosting.listening import listen

        app = create_app(settings)
        serve_http(app, listen(host, port) if fd is None else socket.socket(fileno=fd))
