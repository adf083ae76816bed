"""The data folder of `lsq serve`: one service at a time, and none of an earlier one's parts."""

import contextlib
import fcntl
import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import psutil

from worker.settings import SettingError

_LEFTOVER_SECONDS = 10


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system drops the lock when the process ends, however it ends."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        file = (folder / "lock").open("a")
    except OSError as error:
        detail = f"The data folder {folder} cannot be used: {error.strerror}."
        raise SettingError(f"{detail} Choose another with --data-dir.") from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SettingError(
                f"The data folder {folder} is locked: it is in use by another `lsq serve`. "
                "Stop that one, or choose another folder with --data-dir."
            ) from None
        _end_leftovers(folder)
        yield


def note_parts(folder: Path, pids: Iterable[int]) -> None:
    """A pid is used again, so each goes with the time at which its process began."""
    parts = []
    for pid in pids:
        with contextlib.suppress(psutil.Error):
            parts.append([pid, psutil.Process(pid).create_time()])
    with contextlib.suppress(OSError):  # A full disk must not end the service.
        (folder / "parts.json").write_text(json.dumps(parts))


def _end_leftovers(folder: Path) -> None:
    """Two Redis servers must never write to one file."""
    try:
        parts = json.loads((folder / "parts.json").read_text())
    except (OSError, ValueError):
        return
    for pid, began in parts:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(pid)
            if process.create_time() == began and process.status() != psutil.STATUS_ZOMBIE:
                process.kill()
                process.wait(_LEFTOVER_SECONDS)
