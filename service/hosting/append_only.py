"""Repairs an append-only file whose last write a crash or a full disk has cut short.

Redis 7.0 would cut it after the last whole command, even inside a transaction, and then replay that
half at its next start. Each script is a transaction, so this cuts after the last whole one.
"""

import logging
import mmap
import os
import re
from pathlib import Path

from worker.logs import log

_ARRAY = re.compile(rb"\*(\d{1,10})\r\n")
_STRING = re.compile(rb"\$(\d{1,10})\r\n")
_INCREMENT = re.compile(r"^file (\S+) seq \d+ type i", re.MULTILINE)


def repair_torn_end(folder: Path) -> None:
    """Leaves alone a file that is damaged before its end, since a cut there would lose jobs."""
    for manifest in folder.glob("appendonlydir/*.manifest"):
        paths = (manifest.with_name(name) for name in _INCREMENT.findall(manifest.read_text()))
        for path in [path for path in paths if path.stat().st_size][-1:]:
            with path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as data:
                size, whole = len(data), _whole_length(data)
            if whole is not None and whole < size:
                os.truncate(path, whole)
                log("torn file repaired", level=logging.WARNING, file=path, cut_bytes=size - whole)


def _whole_length(data: mmap.mmap) -> int | None:
    """Up to the last command that leaves no transaction open. None if more follows the damage."""
    whole, position, in_transaction = 0, 0, False
    while position < len(data):
        name, position = _command(data, position)
        if name is None:
            # A power cut may leave zeros after the last bytes that were written.
            return whole if data.find(b"\n", position) < 0 else None
        in_transaction = name == b"MULTI" or (in_transaction and name != b"EXEC")
        if not in_transaction:
            whole = position
    return whole


def _command(data: mmap.mmap, position: int) -> tuple[bytes | None, int]:
    """Its name and its end, or None and where it breaks off."""
    if not (array := _ARRAY.match(data, position)):
        return None, position
    name, position = None, array.end()
    for _ in range(int(array[1])):
        if not (string := _STRING.match(data, position)):
            return None, position
        end = string.end() + int(string[1])
        if data[end : end + 2] != b"\r\n":
            return None, end
        name, position = name or data[string.end() : end].upper(), end + 2
    return name, position
