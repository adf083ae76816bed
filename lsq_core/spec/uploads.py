"""The files of a request, as bytes. Light enough for the client: it loads no reader."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError


@dataclass(frozen=True)
class Upload:
    """A file's bytes. With a `name`, it holds one array, which takes that name."""

    filename: str
    content: bytes | bytearray | memoryview
    name: str | None = None


PathLike: TypeAlias = str | os.PathLike[str]
Files: TypeAlias = PathLike | Sequence[PathLike | Upload] | Mapping[str, PathLike | bytes]


def uploads_from(files: Files | None) -> list[Upload]:
    """The `files` argument of `lsq_core.solve`. A mapping's keys act like multipart names."""
    if files is None:
        return []
    if isinstance(files, Mapping):
        return [_upload(source, str(key)) for key, source in files.items()]
    return [_upload(source) for source in (files if isinstance(files, list | tuple) else [files])]


def called(path: Path, key: str = "file") -> Upload:
    """The names of a file that is sent under `key`, without its content."""
    if Path(key).suffix:
        return Upload(key, b"")
    return Upload(path.name, b"", None if key == "file" else key)


def tables_in(path: Path) -> list[Path]:
    """The file; or a folder's files in natural order, but for those that start with . or _."""
    if not path.is_dir():
        return [path]
    found = [
        each
        for each in path.rglob("*")
        if each.is_file() and not any(part[0] in "._" for part in each.relative_to(path).parts)
    ]
    if not found:
        raise LsqError(ErrorCode.NO_DATA, f"The folder {path} holds no files.", "file")
    return sorted(found, key=lambda each: re.sub(r"\d+", lambda n: n[0].zfill(20), str(each)))


def in_piece(error: LsqError, filename: str, offset: int) -> LsqError:
    """For a file that is read in pieces, each of which counts its own lines."""
    if not offset:
        return error
    place = f"This is in a later part of {filename}: add {offset:,} to the number of a line or row."
    return LsqError(error.code, f"{error.detail} {place}", error.field)


def _upload(source: object, key: str = "file") -> Upload:
    if isinstance(source, Upload):
        return source
    is_filename = bool(Path(key).suffix)
    name = None if key == "file" or is_filename else key
    if isinstance(source, bytes | bytearray | memoryview):
        return Upload(key, source, name)
    if not isinstance(source, str | os.PathLike):
        raise LsqError(
            ErrorCode.INVALID_REQUEST,
            f"'files' holds a {type(source).__name__}. Give a path, a list of paths, or a mapping "
            "of names to paths or bytes. Arrays go in 'data'.",
            "files",
        )
    path = Path(source)
    try:
        return replace(called(path, key), content=path.read_bytes())
    except OSError as error:
        detail = f"{str(path)[:200]} cannot be opened: {error.strerror}."
        raise LsqError(ErrorCode.UNREADABLE_FILE, detail, name or "file") from None
