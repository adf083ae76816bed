"""An upload as parts of a bounded size: the first starts a data set, and the others add rows."""

import io
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.uploads import Files, Upload, called, tables_in, uploads_from


@dataclass(frozen=True)
class Part:
    data: Any = None
    uploads: list[Upload] = field(default_factory=list)
    done: float = 1.0  # the share of the whole, once this is sent
    offset: int = 0  # of its lines or rows in its file


def parts_of(files: Files | None, data: Any, most_bytes: int) -> Iterator[Part]:
    sources = _sources(files)
    if not sources:
        return _of_data(data, most_bytes)
    if data is None and (arrays := _large_arrays(sources, most_bytes)):
        return _of_data(arrays, most_bytes)
    if data is None and len(sources) == 1:
        return _of_source(*sources[0], most_bytes)
    return iter([Part(data, uploads_from(files))])


def _sources(files: Files | None) -> list[tuple[str, Any]]:
    if isinstance(files, Mapping):
        return [(str(key), source) for key, source in files.items()]
    listed = files if isinstance(files, list | tuple) else [] if files is None else [files]
    return [("file", source) for source in listed]


def _of_source(key: str, source: Any, most_bytes: int) -> Iterator[Part]:
    if not isinstance(source, str | os.PathLike):
        (upload,) = uploads_from({key: source})
        yield from _of_file(io.BytesIO(upload.content), upload, most_bytes)
        return
    try:
        paths = tables_in(Path(source))
        sizes = [max(path.stat().st_size, 1) for path in paths]
        before, total = 0, sum(sizes)
        for path, size in zip(paths, sizes, strict=True):
            with path.open("rb") as file:
                for part in _of_file(file, called(path, key), most_bytes):
                    yield replace(part, done=(before + part.done * size) / total)
            before += size
    except OSError as error:
        detail = f"{str(error.filename or source)[:200]} cannot be opened: {error.strerror}."
        raise LsqError(ErrorCode.UNREADABLE_FILE, detail, "file") from None


def _of_file(file: IO[bytes], upload: Upload, most_bytes: int) -> Iterator[Part]:
    pieces = None
    if file.seek(0, io.SEEK_END) > most_bytes:
        from lsq_core.readers.pieces import pieces_of  # It loads the readers.

        pieces = pieces_of(file, upload.filename, most_bytes)
    if pieces is None:
        file.seek(0)
        yield Part(uploads=[replace(upload, content=file.read())])
    for piece in pieces or ():
        yield Part(None, [replace(upload, content=piece.content)], piece.done, piece.offset)


def _large_arrays(sources: Sequence[tuple[str, Any]], most_bytes: int) -> dict[str, Any]:
    """`.npy` files of numbers that are too large together, mapped and not read."""
    arrays = {}
    for key, source in sources:
        if not isinstance(source, str | os.PathLike) or Path(source).suffix != ".npy":
            return {}
        upload = called(Path(source), key)
        try:
            arrays[upload.name or Path(upload.filename).stem] = np.load(source, mmap_mode="r")
        except (OSError, ValueError, EOFError):
            return {}
    is_plain = all(getattr(each, "dtype", np.dtype("O")).kind in "biuf" for each in arrays.values())
    is_large = is_plain and sum(each.nbytes for each in arrays.values()) > most_bytes
    return arrays if is_large and len(arrays) == len(sources) else {}


def _of_data(data: Any, most_bytes: int) -> Iterator[Part]:
    """Cuts a frame; or the largest array, with the others of its length."""
    is_frame = not isinstance(data, Mapping)
    shapes = {None: getattr(data, "shape", ())} if is_frame else _shapes(data)
    rows = (max(shapes.values(), key=np.prod, default=()) or (0,))[0]
    cut = [name for name, shape in shapes.items() if shape[:1] == (rows,)]
    count = min(-(-8 * sum(int(np.prod(shapes[name])) for name in cut) // most_bytes), rows // 2)
    if count <= 1:
        yield Part(data)
        return
    for number in range(count):
        span = slice(rows * number // count, rows * (number + 1) // count)
        some = _rows(data, span) if is_frame else data | {n: _rows(data[n], span) for n in cut}
        yield Part(some, done=(number + 1) / count, offset=span.start)


def _shapes(data: Mapping[Any, Any]) -> dict[Any, tuple[int, ...]]:
    """A sparse matrix is kept whole, and so must be all that goes with it."""
    if any(isinstance(each, Mapping) or hasattr(each, "nnz") for each in data.values()):
        return {}
    return {
        name: (len(each),) if isinstance(each, list | tuple) else tuple(getattr(each, "shape", ()))
        for name, each in data.items()
    }


def _rows(table: Any, span: slice) -> Any:
    return getattr(table, "iloc", table)[span]
