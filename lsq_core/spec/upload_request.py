"""The body of `POST /datasets`: the fields of a request that concern its data."""

from collections.abc import Mapping

from pydantic import create_model

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import quoted
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.request_fields import RequestPart
from lsq_core.spec.validation import parse_request

_FIELDS = ("data", "sheet", "table", "date_order", "label")

UploadRequest = create_model(  # type: ignore[call-overload]
    "UploadRequest",
    __base__=RequestPart,
    __doc__="Variables to store, and how to read the files that come with them.",
    **{name: (each.annotation, each) for name, each in SolveRequest.model_fields.items()
       if name in _FIELDS},
)  # fmt: skip


def parse_upload(fields: object) -> SolveRequest:
    if not isinstance(fields, Mapping):
        detail = 'The body must be an object, such as {"data": {"x": [1, 2], "y": [3, 5]}}.'
        raise LsqError(ErrorCode.INVALID_REQUEST, detail)
    for name in (str(each)[:100] for each in fields if each not in _FIELDS):
        is_known = name in SolveRequest.model_fields
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION if is_known else ErrorCode.UNKNOWN_FIELD,
            f"An upload takes only files and {quoted(_FIELDS)}, and not '{name}'. "
            + ("Send that to POST /solve, with 'dataset'." if is_known else "Put it in 'data'."),
            name,
        )
    return parse_request(fields)
