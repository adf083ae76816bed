"""The service's storage. An object's name starts with its medium: `redis/` or `files/`.

So the sets that Redis holds stay readable when LSQ_STORAGE_URL is set later.
"""

import logging
import time
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from lsq_core.arrays import AnyArray
from lsq_core.datasets.storage import Buffer, FileStorage
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import MEBIBYTE
from worker.logs import log
from worker.store.blobs import in_chunks
from worker.store.connection import Connection
from worker.store.disk import Disk, Write
from worker.store.patience import patiently

_Answer = TypeVar("_Answer")

_CHUNK_BYTES = MEBIBYTE  # a part of the stored format
_PATIENCE_SECONDS, _RETRY_SECONDS = 60.0, 1.0


class ServiceStorage:
    """`must_stop` ends the wait for a storage that does not answer."""

    def __init__(self, connection: Connection, must_stop: Callable[[], bool]) -> None:
        self._connection, self._must_stop = connection, must_stop
        self._url = connection.settings.storage_url
        self.medium = "redis" if self._url is None else "files"
        self.fields_written = 0  # to Redis, so that a commit can tell whether any were lost

    def write(self, name: str, pieces: Iterable[Buffer]) -> None:
        if name.startswith("redis/"):
            key, prefix = _in_redis(name)
            for number, chunk in enumerate(in_chunks(pieces, _CHUNK_BYTES)):
                self._ask("HSET", key, f"{prefix}#{number}", chunk)
                self.fields_written += 1
            return
        self._on_files(partial(_require_disk, sum(map(len, pieces))))
        self._on_files(lambda files: files.write(name.partition("/")[2], pieces))

    def read(self, name: str, start: int, size: int) -> AnyArray:
        if not name.startswith("redis/"):
            return self._on_files(lambda files: files.read(name.partition("/")[2], start, size))
        (key, prefix), content = _in_redis(name), np.empty(size, np.uint8)
        for first in range(start - start % _CHUNK_BYTES, start + size, _CHUNK_BYTES):
            if (chunk := self._ask("HGET", key, f"{prefix}#{first // _CHUNK_BYTES}")) is None:
                detail = "Redis has lost a part of the data set. Upload it again."
                raise LsqError(ErrorCode.INTERNAL_ERROR, detail, "dataset")
            wanted = np.frombuffer(chunk, np.uint8)[max(start - first, 0) : start + size - first]
            content[max(first - start, 0) :][: len(wanted)] = wanted
        return content

    def delete(self, folder: str) -> None:
        """The store's scripts delete what Redis holds."""
        self._on_files(lambda files: files.delete(folder.partition("/")[2]))

    def _ask(self, *command: object) -> Any:
        connection: Any = self._connection
        return patiently(
            lambda: connection.on_primary(
                lambda: connection.patient_redis.execute_command(*command)
            )
        )

    def _on_files(self, action: Callable[[FileStorage], _Answer]) -> _Answer:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while self._url is not None:
            files = _file_storage(self._url)
            try:
                return action(files)
            except FileNotFoundError:
                break
            except (OSError, ValueError) as error:
                # Arrow quotes a URL that it cannot read, and that may hold a secret.
                reason = str(error).replace(self._url, "LSQ_STORAGE_URL")
                log("storage unavailable", level=logging.WARNING, reason=reason)
                may_pass = not (files.is_local or isinstance(error, ValueError))
                if not may_pass or self._must_stop() or time.monotonic() > deadline:
                    raise LsqError(
                        ErrorCode.UNAVAILABLE,
                        "The storage of data sets cannot be used; the worker's log says why. Try "
                        "again when the operator has checked LSQ_STORAGE_URL.",
                    ) from None
                time.sleep(_RETRY_SECONDS)
        raise LsqError(
            ErrorCode.INTERNAL_ERROR,
            "A worker cannot find the data set's files. Every worker needs the same "
            "LSQ_STORAGE_URL; if the files were removed from there, upload the data again.",
            "dataset",
        )


@cache
def _file_storage(url: str) -> FileStorage:
    return FileStorage(url)


def _in_redis(name: str) -> tuple[str, str]:
    folder, _, number = name.rpartition("/")
    return f"lsq:columns:{folder}", number


def _require_disk(size: int, files: FileStorage) -> None:
    """Redis may write to the same disk, and exits when that is full."""
    if files.is_local:
        root = Path(files.path(""))
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        if Disk.under(root).room_for(Write.JOB) < size:
            detail = "The disk that holds the data sets is full. Delete those you no longer need."
            raise LsqError(ErrorCode.STORE_FULL, detail)
