"""What is kept of a request for as long as its job: enough to list it, and to open it again."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lsq_core.spec.request import SolveRequest
from lsq_core.spec.result_fields import to_json
from worker.packing import ReceivedFile, without_arrays

_MOST_VALUES = 2000  # in all of a request's arrays together, the smallest first
_MOST_BYTES_OF_A_VALUE = 32
_LISTED_CHARACTERS, _LISTED_FILES = 500, 20


def about(request: SolveRequest, files: Sequence[ReceivedFile]) -> str | None:
    """As JSON, the fields of `Job` that come from the request."""
    model = request.model
    if model and len(model) > _LISTED_CHARACTERS:
        model = model[:_LISTED_CHARACTERS] + "…"
    names = [file.filename[:200] for file in files[:_LISTED_FILES]]
    fields = {"label": request.label, "model": model, "files": names}
    return to_json(fields).decode() if any(fields.values()) else None


def described(request: SolveRequest, files: Sequence[ReceivedFile]) -> str:
    """As JSON. With no files and no large array, it can be sent again as it is."""
    arrays: dict[tuple[str, ...], Any] = {}
    fields, left = without_arrays(request, (), arrays), _MOST_VALUES
    for path, array in sorted(arrays.items(), key=lambda item: item[1].size):
        holder, left = fields, left - array.size
        for key in path[:-1]:
            holder = holder[key]
        shown = _as_sent(array) if left >= 0 else None
        if shown is None or len(to_json(shown)) > _MOST_BYTES_OF_A_VALUE * (array.size + 10):
            shown = {"array": ".".join(map(str, path)), "shape": array.shape}
        holder[path[-1]] = shown
    if files:
        fields["files"] = [
            {"filename": file.filename[:200], "name": file.name, "bytes": file.content.size}
            for file in files
        ]
    return to_json(fields).decode()


def _as_sent(array: Any) -> Any:
    """None for what JSON would change."""
    values = array if isinstance(array, np.ndarray) else array.data
    if values.dtype.kind == "c" or (values.dtype.kind == "f" and np.isinf(values).any()):
        return None
    if values is array:
        return array.tolist()
    entries = array.tocoo()
    return {"shape": array.shape, "row": entries.row, "col": entries.col, "value": entries.data}
