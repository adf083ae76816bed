"""Unpacks gzip without ever holding more than the limit allows."""

import gzip
import io
from collections.abc import Iterator

from lsq_core.readers.document import Document
from lsq_core.spec.limits import MEBIBYTE

_MOST_DEFLATE_RATIO = 1032
# No measured data pack as well as this.
_SUSPECT_RATIO = 200
_KEPT_UNMEASURED = 32 * MEBIBYTE


def gunzip(document: Document) -> bytes:
    """A large file is measured first and unpacked again, so that a bomb takes no memory."""
    tally, name, packed = document.budget.unpacked, document.filename, len(document.content)
    # The size of the last member modulo 2³², or anything at all if the file was cut short.
    declared = int.from_bytes(document.content[-4:], "little")
    if _SUSPECT_RATIO < declared / packed <= _MOST_DEFLATE_RATIO:
        tally.check(declared, f"Unpacked, {name}")

    unpacked, size, source = io.BytesIO(), 0, document.stream()
    for piece in _pieces(document, source):
        size += len(piece)
        tally.check(size, f"Even the start of {name}, unpacked,")
        if size <= _KEPT_UNMEASURED:
            unpacked.write(piece)
        elif size > declared and (ratio := size // source.tell()) > _SUSPECT_RATIO:
            tally.check(ratio * packed, f"At the rate of its start, {name} unpacked")
    tally.spend(size, f"Unpacked, {name}")
    if size > _KEPT_UNMEASURED:
        unpacked.seek(0)
        unpacked.writelines(_pieces(document, document.stream()))
    return unpacked.getvalue()


def _pieces(document: Document, source: io.BytesIO) -> Iterator[bytes]:
    with document.decoding(), gzip.GzipFile(fileobj=source) as stream:
        while piece := stream.read(MEBIBYTE):
            yield piece
