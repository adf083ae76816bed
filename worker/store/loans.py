"""Lets a bundle borrow bytes from its job's input instead of storing them again.

The data of a large fit go unchanged from the upload into the parts of a batch and into the result's
arrays. Writing them to Redis each time would take longer than the fit. No solver or reader writes
to its input, so an array that is still a view of the input's memory still holds its bytes.
"""

from typing import Any

import numpy as np

from lsq_core.spec.limits import MEBIBYTE
from worker.store.blobs import Blob, Blobs, Extent

LEAST_LOAN_BYTES = MEBIBYTE


class Lendable(bytearray):
    """A blob as it was read, whose last bytes are those of `extent` in the job's input."""

    extent: Extent


def borrowing(blobs: Blobs) -> Blobs:
    return {name: _borrowing(blob) for name, blob in blobs.items()}


def borrowed_bytes(blobs: Blobs) -> int:
    return sum(blob.borrowed.size for blob in blobs.values() if blob.borrowed)


def _borrowing(blob: Blob) -> Blob:
    """Only the last piece is looked at: an array's numbers, after its header."""
    if blob.size < LEAST_LOAN_BYTES:
        return blob
    *own, last = blob.pieces
    holder: Any = last
    while not isinstance(holder, Lendable | None):
        holder = holder.obj if isinstance(holder, memoryview) else getattr(holder, "base", None)
    if holder is None:
        return blob
    whole = holder.extent
    offset = _address(last) - (_address(holder) + len(holder) - whole.size)
    if offset < 0:
        return blob
    return Blob.of(*own, borrowed=whole._replace(start=whole.start + offset, size=len(last)))


def _address(buffer: Any) -> int:
    return int(np.frombuffer(buffer, np.uint8).ctypes.data)
