"""A result as a NumPy archive that loads without pickles. Nested fields get dotted names."""

import re
from collections import deque
from collections.abc import Iterator
from typing import Any
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from lsq_core.labels import label_array
from lsq_core.spec.limits import require_room
from lsq_core.spec.solution import Solution
from lsq_core.spec.text_layout import printable
from service.exports.contents import contents_of, distinct_names
from worker.lazy_array import Array, LazyArray, blocks_of, mapped


def npz_file(solution: Solution) -> Iterator[bytes]:
    contents = contents_of(solution)
    if "row" in contents:
        contents["index"] = mapped(contents["row"], lambda rows: rows - 1)
    warnings = contents["warnings"]
    contents["warnings"] = {key: [each[key] for each in warnings] for key in ("code", "detail")}
    return _archive(dict(_flattened(contents, "")))


def _flattened(fields: dict[str, Any], prefix: str) -> Iterator[tuple[str, Array]]:
    for name, value in zip(distinct_names(fields, _member_name), fields.values(), strict=True):
        if isinstance(value, list):
            value = label_array(value)
        elif not isinstance(value, dict | LazyArray):
            value = np.asarray(value)
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif value.dtype != object:
            yield prefix + name, value
        elif len(value) and isinstance(value[0], dict | list | np.ndarray):
            numbered = {str(index): each for index, each in enumerate(value)}
            yield from _flattened(numbered, f"{prefix}{name}.")
        else:
            yield prefix + name, _of_one_width(value, prefix + name)


def _of_one_width(labels: Array, name: str) -> Array:
    """The only text that NumPy loads without pickles."""
    dtype = np.dtype((str, max((len(str(label)) for label in labels), default=0) or 1))
    remedy = "There every label takes the room of the longest. Use .csv or .mat, or shorter labels."
    require_room(dtype.itemsize * len(labels), f"In a .npz file, '{name}'", remedy=remedy)
    return mapped(labels, lambda some: some.astype(dtype), dtype)


def _member_name(name: str) -> str:
    """A name must not become a path when the archive is unpacked."""
    return re.sub(r"[/\\]", "_", printable(name))


def _archive(members: dict[str, Array]) -> Iterator[bytes]:
    """What `numpy.savez` writes, which would need every array whole."""
    pipe: Any = _Pipe()
    with ZipFile(pipe, "w") as archive:
        for name, array in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                header = {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
                npy.write_array_header_1_0(member, header)
                for content in map(np.ndarray.tobytes, blocks_of(array)):
                    member.write(content)
                    yield from pipe.drained()
    yield from pipe.drained()


class _Pipe:
    """A file that cannot seek, so that the archive never goes back to what has been sent."""

    def __init__(self) -> None:
        self._pieces: deque[bytes] = deque()

    def write(self, piece: bytes) -> int:
        self._pieces.append(piece)
        return len(piece)

    def flush(self) -> None:
        """Nothing is held back."""

    def drained(self) -> Iterator[bytes]:
        while self._pieces:
            yield self._pieces.popleft()
