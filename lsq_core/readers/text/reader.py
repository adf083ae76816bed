"""Delimited text."""

import numpy as np

from lsq_core.readers.document import Contents, Document
from lsq_core.readers.text.encoding import to_utf8
from lsq_core.readers.values import strings
from lsq_core.variables import Held


def read(document: Document) -> Contents:
    lines = to_utf8(document)[0].decode().splitlines()
    rows = [line.replace(",", " ").split() for line in lines if line.strip() and line[0] != "#"]
    header = rows.pop(0) if rows[0][0][0].isalpha() else []
    contents = Contents(document.report("text", rows=len(rows), header=header or None))
    for index, cells in enumerate(zip(*rows, strict=True)):
        try:
            value = Held(np.array(cells, dtype=float))
        except ValueError:
            value = strings(document, cells)
        name = header[index] if header else None
        if name:
            contents.named[name] = value
        contents.other_names.append((f"col{index + 1}", value, name))
        if len(rows[0]) in (2, 3):
            contents.other_names.append((("x", "y", "dy")[index], value, name))
    if not header:
        contents.whole = Held(np.array(rows, dtype=float))
    return contents
