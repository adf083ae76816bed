"""A request from text: JSON, and fields named by dotted paths. The command line shares it."""

import json
import re
from typing import Any

from pydantic_core import from_json

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError

PARSED_GROWTH = 16  # a number of a few characters becomes an object and an entry of a list

_PLAIN_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d++)?", re.ASCII)
_KEYED_BY_NAME = ("data", "derived", "sigma_x", "covariance_x")


def parse_json(content: bytes | bytearray, what: str, field: str | None = None) -> Any:
    """Takes the bare NaN and Infinity that Python writes, and the encodings that Windows does."""
    encoding = json.detect_encoding(content)
    try:
        return from_json(content if encoding == "utf-8" else content.decode(encoding))
    except ValueError as error:
        raise LsqError(ErrorCode.INVALID_JSON, f"{what} is not JSON: {error}.", field) from None


def value_of(text: str) -> Any:
    """JSON where it parses as JSON, a number as people write it (`.5`), or else the text."""
    try:
        return from_json(text.encode(errors="replace"))
    except ValueError:
        return float(text) if _PLAIN_NUMBER.fullmatch(text.strip()) else text


def assign(request: dict[str, Any], field: str, value: Any) -> None:
    """Sets `options.ftol` and the like.

    A start or a loss may stand alone for its object, so each is spelled out when added to.
    """
    path = field.split(".", 1 if field.partition(".")[0] in _KEYED_BY_NAME else 2)
    if len(path) == 2 and path[0] == "params" and not isinstance(value, dict):
        path.append("start")
    holder = request
    for depth, key in enumerate(path[:-1]):
        member = holder.get(key)
        if member is None:
            member = holder[key] = {}
        elif not isinstance(member, dict):
            alone = {(0, "loss"): "name", (1, "params"): "start"}.get((depth, path[0]))
            if alone is None:
                detail = f"'{field[:100]}' cannot be set, since '{key[:100]}' is not an object."
                raise LsqError(ErrorCode.INVALID_REQUEST, detail, field[:100])
            member = holder[key] = {alone: member}
        holder = member
    holder[path[-1]] = value
