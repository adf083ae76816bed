"""`lsq serve`: Redis, a worker and the API together, each started again when it dies."""

import http.client
import os
import signal
import socket
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

from service.hosting.data_folder import locked, note_parts
from service.hosting.listening import listen, url_of
from service.hosting.own_redis import server_command, socket_path
from service.hosting.parts import Part, stop_together
from service.hosting.upkeep import keep_spare_room, prepare_files
from worker.settings import SettingError, Settings
from worker.store.disk import Disk, Write
from worker.store.requirements import check_redis_if_up

_TICK_SECONDS = 0.1
_MOST_FAILED_STARTS = 3
# -P: a folder named `service` or `worker` in the user's directory must not stand in for ours.
_LSQ = (sys.executable, "-P", "-m", "service.cli")


def supervise(settings: Settings, host: str, port: int, announce: Callable[[str], None]) -> None:
    """Calls `announce` with the URL once a job can be solved. Returns on SIGINT or SIGTERM."""
    if settings.redis_url is not None:
        check_redis_if_up(settings.redis_url)
    folder = settings.data_dir.expanduser().resolve()
    stop_signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda number, _: stop_signals.append(number))
    # The socket is ours, so clients wait rather than fail while the API starts or restarts.
    with locked(folder), listen(host, port) as listener:
        stores, roles = _parts(settings, folder, listener)
        parts, is_ready = [*stores, *roles], False
        try:
            while not stop_signals:
                if stores:
                    keep_spare_room(folder)
                if [part for part in parts if part.keep_running()]:
                    note_parts(folder, (part.process.pid for part in parts if part.process))
                if not is_ready:
                    _require_starts(parts, folder)
                    if is_ready := _is_ready(url_of(listener)):
                        announce(url_of(listener))
                time.sleep(_TICK_SECONDS)
        finally:
            stop_together(roles)  # while they can still hand their jobs back
            stop_together(stores)


def _parts(
    settings: Settings, folder: Path, listener: socket.socket
) -> tuple[list[Part], list[Part]]:
    stores, environment = [], dict(os.environ)
    if settings.redis_url is None:
        path = socket_path(folder)
        environment |= {"LSQ_REDIS_URL": f"unix://{path}", "LSQ_REDIS_DIR": str(folder)}
        # With a Redis of the user's own there may be workers that cannot see this folder.
        environment["LSQ_STORAGE_URL"] = settings.storage_url or (folder / "datasets").as_uri()
        command = server_command(folder, path, settings.fsync)
        stores.append(Part("redis", command, before_start=partial(prepare_files, folder)))
    if settings.workers is not None:
        environment["LSQ_WORKERS"] = str(settings.workers)
    api = [*_LSQ, "api", "--fd", str(listener.fileno())]
    return stores, [
        Part("worker", [*_LSQ, "worker"], environment),
        Part("api", api, environment, [listener.fileno()]),
    ]


def _require_starts(parts: list[Part], folder: Path) -> None:
    for part in parts:
        if part.failures >= _MOST_FAILED_STARTS:
            if Disk.under(folder).room_for(Write.RECORD) < 0:
                remedy = "Free space on it, or choose another folder with --data-dir."
                raise SettingError(f"The disk of the data folder {folder} is full. {remedy}")
            where = folder / "redis.log" if part.name == "redis" else "the log above"
            raise SettingError(f"The {part.name} process does not start. See {where}.")


def _is_ready(url: str) -> bool:
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=1)
    try:
        connection.request("GET", "/readyz")
        return connection.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()
