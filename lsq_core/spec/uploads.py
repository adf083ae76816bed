"""The files of a request, as bytes. Light enough for the client: it loads no reader."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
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
        return Upload(key if is_filename else path.name, path.read_bytes(), name)
    except OSError as error:
        detail = f"{str(path)[:200]} cannot be opened: {error.strerror}."
        raise LsqError(ErrorCode.UNREADABLE_FILE, detail, name or "file") from None
