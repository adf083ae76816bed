"""Unpacks gzip without ever holding more than the limit allows."""

import gzip
import io
from collections.abc import Iterator

from lsq_core.limits import MEBIBYTE
from lsq_core.readers.document import Document

MOST_DEFLATE_RATIO = 1032
_KEPT_UNMEASURED = 32 * MEBIBYTE


def gunzip(document: Document) -> bytes:
    """A large file is measured first and unpacked again, so that a bomb takes no memory."""
    tally, what = document.budget.unpacked, f"Unpacked, {document.filename}"
    # The trailer holds the size modulo 2³², or anything at all if the file was cut short.
    declared = int.from_bytes(document.content[-4:], "little")
    if 0.2 < declared / (MOST_DEFLATE_RATIO * len(document.content)) <= 1:
        tally.check(declared, what)

    unpacked, size = io.BytesIO(), 0
    for piece in _pieces(document):
        size += len(piece)
        tally.check(size, f"Even the start of {document.filename}, unpacked,")
        if size <= _KEPT_UNMEASURED:
            unpacked.write(piece)
    tally.spend(size, what)
    if size > _KEPT_UNMEASURED:
        unpacked.seek(0)
        unpacked.writelines(_pieces(document))
    return unpacked.getvalue()


def _pieces(document: Document) -> Iterator[bytes]:
    with document.decoding(), gzip.GzipFile(fileobj=document.stream()) as stream:
        while piece := stream.read(MEBIBYTE):
            yield piece
