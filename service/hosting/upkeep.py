"""Looks after the files of the Redis that `lsq serve` runs."""

import contextlib
import logging
import os
from pathlib import Path

from service.hosting.append_only import repair_torn_end
from worker.logs import log
from worker.store.disk import Disk, Write

_SPARE_OF_MARGIN = 3 / 4  # enough to let deletions and small results in, but no new job


def prepare_files(folder: Path, has_failed: bool) -> None:
    """Redis is set to fail on a torn file, so a sound one need not be read twice."""
    with contextlib.suppress(OSError):  # Redis will say what is wrong with its files.
        for unfinished in folder.glob("temp-*.aof"):
            unfinished.unlink()
        if has_failed:
            repair_torn_end(folder)


def keep_spare_room(folder: Path) -> None:
    """A file to give up when another program fills the disk, since deleting a job is a write."""
    spare, disk = folder / "spare", Disk.under(folder)
    with contextlib.suppress(OSError):
        if spare.exists():
            if disk.room_for(Write.RECORD) < 0:
                spare.unlink()
                note = "Free space on the disk, or delete jobs. New jobs are refused until then."
                log("spare room given up", level=logging.ERROR, folder=folder, note=note)
        elif disk.room_for(Write.JOB) > 2 * disk.margin > 0:
            _allocate(spare, int(_SPARE_OF_MARGIN * disk.margin))


def _allocate(path: Path, size: int) -> None:
    with path.open("wb") as file:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size)
        else:
            file.write(bytes(size))
