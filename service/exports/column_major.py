"""An array's numbers column after column, as MATLAB keeps them, when it is read by rows."""

from collections.abc import Iterator
from math import prod
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np

from worker.lazy_array import BLOCK_BYTES, Array, blocks_of


def column_major(array: Array, dtype: np.dtype[Any]) -> Iterator[bytes]:
    columns = prod(array.shape[1:])
    blocks = (block.astype(dtype, copy=False).tobytes("F") for block in blocks_of(array))
    if columns == 1:
        yield from blocks
        return
    # The first column needs every row, so the blocks wait on disk.
    with SpooledTemporaryFile(BLOCK_BYTES) as spool:
        places = [(spool.tell(), spool.write(block)) for block in blocks]
        for column in range(columns):
            for start, size in places:
                spool.seek(start + column * (size // columns))
                yield spool.read(size // columns)
