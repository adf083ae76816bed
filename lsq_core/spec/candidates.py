"""The requests that the entries of `candidates` stand for."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.request import SolveRequest

_OF_ALL = ("candidates", "nested", "kind", "data", "dataset", "sheet", "table", "date_order")
_SIDES = re.compile(r"((?:`[^`]*+`|[^`~=;#\n])++)~((?:`[^`]*+`|[^`~=;#\n])++)")
_LONGEST_SUMMARY = 120


def changes_of(request: SolveRequest) -> list[dict[str, Any]]:
    """Of a list of candidates."""
    assert isinstance(request.candidates, list)
    listed = [{"model": each} if isinstance(each, str) else each for each in request.candidates]
    for index, changes in enumerate(listed):
        for name in filter(changes.__contains__, _OF_ALL):
            raise LsqError(
                ErrorCode.UNSUPPORTED_COMBINATION,
                f"All candidates have the same '{name}'. Give it in the request itself.",
                f"candidates.{index}.{name}",
            )
    return listed


def fields_with(request: SolveRequest, changes: Mapping[str, Any]) -> dict[str, Any]:
    own = request.model_fields_set - {"candidates", "nested"}
    return {name: getattr(request, name) for name in own} | {"kind": "fit", **changes}


def library_sides(request: SolveRequest) -> tuple[str, str]:
    """The response and the variable of `y ~ x`."""
    assert isinstance(request.candidates, str)
    if not (found := _SIDES.fullmatch(request.candidates.strip())):
        raise LsqError(
            ErrorCode.INVALID_REQUEST,
            "'candidates' is a list of formulas or objects; or, to rank the library's models, the "
            'response and one variable, as in "y ~ x".',
            "candidates",
        )
    return found[1].strip(), found[2].strip()


def summary_of(changes: Mapping[str, Any]) -> str | None:
    """What a candidate sets, apart from its model."""
    others = {name: value for name, value in changes.items() if name != "model"}
    return ", ".join(_settings(others, ""))[:_LONGEST_SUMMARY] or None


def _settings(fields: Mapping[str, Any], prefix: str) -> Iterator[str]:
    for name, value in fields.items():
        if isinstance(value, Mapping) and value and prefix.count(".") < 3:
            yield from _settings(value, f"{prefix}{name}.")
        elif value is True:
            yield f"{prefix}{name}"
        elif value is None or value is False or isinstance(value, Mapping):
            yield f"no {prefix}{name}"
        else:
            yield f"{prefix}{name}={value if isinstance(value, str | int | float) else '…'}"
