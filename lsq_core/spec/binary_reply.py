"""A job whose long arrays travel in binary, for a client that asks with `Accept`.

The body is the job as one line of JSON, in which those arrays are empty, and then each of them as a
`.npy` file. The job's `columns` describe them in that order: each has a `path` and a `dtype`. Where
it has `values`, the file holds their places.
"""

import io
from math import prod
from typing import Any

import numpy as np
import orjson
from numpy.lib import format as npy

from lsq_core.arrays import AnyArray

BINARY_TYPE = "application/vnd.lsq.columns"
COLUMNS = "columns"


def parse_binary_reply(body: bytes) -> dict[str, Any]:
    """As `orjson.loads` would give it, with arrays for those lists. May raise `ValueError`."""
    stream = io.BytesIO(body)
    job: dict[str, Any] = orjson.loads(stream.readline())
    for column in job.pop(COLUMNS):
        npy.read_magic(stream)
        shape, _, dtype = npy.read_array_header_1_0(stream)
        array = np.frombuffer(body, dtype, prod(shape), stream.tell())
        stream.seek(array.nbytes, io.SEEK_CUR)
        holder, (*keys, last), values = job, column["path"], column["values"]
        for key in keys:
            holder = holder[key]
        holder[last] = (
            array.copy() if values is None else table_of(values, column["dtype"])[array]
        ).reshape(shape)
    return job


def table_of(values: list[Any], dtype: str) -> AnyArray:
    return np.fromiter(values, object, len(values)).astype(dtype)
