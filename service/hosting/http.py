"""Serves the API with uvicorn."""

import gc
import logging
import signal
import socket

import uvicorn
from fastapi import FastAPI

from service.backend import Backend
from service.download import ReplyCutShortError
from service.hosting.head_limit import HeadLimitingProtocol
from service.hosting.listening import allow_many_connections, url_of
from worker.logs import log
from worker.store.requirements import check_redis_if_up

_STOP_SECONDS = 5
_KEEP_ALIVE_SECONDS = 75  # longer than clients and proxies keep an idle connection


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, backend: Backend) -> None:
        super().__init__(config)
        self._backend = backend

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._backend.changes.close()
        await super().shutdown(sockets)


def serve_http(app: FastAPI, listener: socket.socket) -> None:
    check_redis_if_up(app.state.backend.settings.redis)
    allow_many_connections()
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        http=HeadLimitingProtocol,
        ws="none",
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=_STOP_SECONDS,
    )
    server = _Server(config, app.state.backend)
    # Uvicorn raises the signal again once it has stopped, which would make a clean stop a failure.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, server.handle_exit)
    logging.getLogger("uvicorn.error").addFilter(_is_unexpected)
    gc.freeze()
    log("api listening", url=url_of(listener))
    server.run([listener])


def _is_unexpected(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], ReplyCutShortError))
