"""A result as a NumPy archive that loads without pickles. Nested fields get dotted names."""

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from lsq_core.arrays import AnyArray
from lsq_core.spec.solution import Solution
from lsq_core.spec.text_layout import printable
from service.exports.contents import contents_of, distinct_names


def npz_file(solution: Solution) -> bytes:
    contents = contents_of(solution)
    if "row" in contents:
        contents["index"] = contents["row"] - 1
    warnings = contents["warnings"]
    contents["warnings"] = {key: [each[key] for each in warnings] for key in ("code", "detail")}
    members: dict[str, Any] = dict(_flattened(contents, ""))
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **members)
    return buffer.getvalue()


def _flattened(fields: dict[str, Any], prefix: str) -> Iterator[tuple[str, AnyArray]]:
    for name, value in zip(distinct_names(fields, _member_name), fields.values(), strict=True):
        if isinstance(value, list) and value and not isinstance(value[0], str):
            value = {str(index): each for index, each in enumerate(value)}
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, np.asarray(value, dtype=str if isinstance(value, list) else None)


def _member_name(name: str) -> str:
    """A name must not become a path when the archive is unpacked."""
    return re.sub(r"[/\\]", "_", printable(name))
