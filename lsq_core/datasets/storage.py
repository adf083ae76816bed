"""Where a data set's objects lie. An object is called FOLDER/NUMBER, and never changes."""

import os
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from math import prod
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from lsq_core.arrays import AnyArray
from lsq_core.datasets.manifest import Place

Buffer: TypeAlias = bytes | bytearray | memoryview


class Storage(Protocol):
    def write(self, name: str, pieces: Iterable[Buffer]) -> None:
        """Returns once the object would survive a power cut."""

    def read(self, name: str, start: int, size: int) -> AnyArray:
        """As an array of bytes."""

    def delete(self, folder: str) -> None:
        """It need not exist."""


def read_array(storage: Storage, name: str, place: Place, rows: slice | None = None) -> AnyArray:
    shape, start, dtype = place.shape, place.start, np.dtype(place.dtype)
    if rows is not None:
        start += rows.start * dtype.itemsize * prod(shape[1:])
        shape = (rows.stop - rows.start, *shape[1:])
    if not (size := dtype.itemsize * prod(shape)):
        return np.empty(shape, dtype)
    return storage.read(name, start, size).view(dtype).reshape(shape)


class FileStorage:
    """A folder or a bucket, through Arrow's file systems. Faults are `OSError`s."""

    def __init__(self, url: str, *, is_durable: bool = True) -> None:
        self._url, self._is_durable = url, is_durable
        self.is_local = url.startswith("file:")

    @cached_property
    def _opened(self) -> tuple[Any, str]:
        """Late, since Arrow's S3 client must not be carried across a fork."""
        from pyarrow import fs

        system, root = fs.FileSystem.from_uri(self._url)
        return system, root.rstrip("/")

    def path(self, name: str) -> str:
        return f"{self._opened[1]}/{name}"

    def write(self, name: str, pieces: Iterable[Buffer]) -> None:
        system, path = self._opened[0], self.path(name)
        if self.is_local:
            system.create_dir(path.rpartition("/")[0])
        with system.open_output_stream(path, compression=None) as file:
            for piece in pieces:
                file.write(piece)
        if self.is_local and self._is_durable:
            for each in (Path(path), *Path(path).parents[: name.count("/") + 1]):
                _sync(each)

    def read(self, name: str, start: int, size: int) -> AnyArray:
        if self.is_local and Path(self.path(name)).stat().st_size >= start + size:
            # Copy on write, since the kernels would be compiled again for read-only arrays.
            return np.asarray(np.memmap(self.path(name), np.uint8, "c", start, (size,)))
        content = np.empty(size, np.uint8)
        with self._opened[0].open_input_file(self.path(name)) as file:
            file.seek(start)
            if file.readinto(content) < size:
                raise FileNotFoundError(f"{name} is cut short")
        return content

    def delete(self, folder: str) -> None:
        with suppress(FileNotFoundError):
            self._opened[0].delete_dir(self.path(folder))


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
