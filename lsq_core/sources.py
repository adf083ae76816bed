"""Gathers a request's variables from its `data` and its files."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variable, Variables

PathLike: TypeAlias = str | os.PathLike[str]
Files: TypeAlias = PathLike | Sequence[PathLike] | Mapping[str, PathLike | bytes]


@dataclass(frozen=True)
class Upload:
    """A file's bytes. With a `name`, it holds one array, which takes that name."""

    filename: str
    content: bytes | bytearray | memoryview
    name: str | None = None


def uploads_from(files: Files | None) -> list[Upload]:
    """The `files` argument of `lsq_core.solve`."""
    paths = [files] if isinstance(files, str | os.PathLike) else files or []
    return [Upload(Path(path).name, Path(path).read_bytes()) for path in paths]


def gather_variables(request: SolveRequest, uploads: Sequence[Upload] = ()) -> Variables:
    """Loads no file reader unless there are uploads."""
    variables = Variables()
    for name, value in request.data.items():
        variables.add(name, Variable(value))
    return variables
