"""What each part has to say about its input, and what the result says of them all."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson

from lsq_core.arrays import NamedArrays
from lsq_core.dispatch import stamp
from lsq_core.labels import label_array
from lsq_core.spec.codes import ErrorCode, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.file_report import FileReport
from lsq_core.spec.phrases import count_of, quoted, rows_text
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.result_fields import to_json
from lsq_core.spec.results import Result
from lsq_core.variables import Variables

_MOST_OF_A_CODE = 3


def note_of(variables: Variables, empty: LsqError | None = None) -> NamedArrays:
    """`empty` says why no row of the part is fitted."""
    names, gaps = variables.dropped or ([], np.zeros(0, bool))
    first = variables.numbers_of_rows(np.flatnonzero(gaps)[:1]).tolist()
    note = {
        "used": variables.used,
        "origins": variables.origins,
        "files": variables.files,
        "warnings": [[each.code, each.detail] for each in variables.warnings],
        "gaps": [names, int(gaps.sum()), first],
        "empty": empty and [empty.detail, empty.field],
    }
    return {"each:note": label_array([to_json(note).decode()])}


def together(texts: Sequence[str]) -> NamedArrays:
    """The one note of all the parts. Raises `no_data` if none has a row to fit."""
    notes = [orjson.loads(text) for text in texts]
    names = dict.fromkeys(name for each in notes for name in each["gaps"][0])
    count = sum(each["gaps"][1] for each in notes)
    gaps = f"A value of {quoted(names, 'or')} is missing in {count_of(count, 'row')}"
    if not (fitted := [each for each in notes if not each["empty"]]):
        detail, field = notes[0]["empty"]
        raise LsqError(
            ErrorCode.NO_DATA, f"{gaps}, so no data is left." if count else detail, field
        )
    details: dict[str, dict[str, None]] = {}
    for code, detail in (warning for each in fitted for warning in each["warnings"]):
        details.setdefault(code, {})[detail] = None
    # What looks like a slip in only some of the rows is none.
    if not all(WarningCode.POSSIBLE_SLIP in dict(each["warnings"]) for each in fitted):
        details.pop(WarningCode.POSSIBLE_SLIP, None)
    if count:
        first = rows_text(next(each["gaps"][2] for each in notes if each["gaps"][2]))
        details[WarningCode.ROWS_DROPPED] = {
            f"{gaps}, from {first} on. Such rows are left out.": None
        }
    warnings = [[code, text] for code in details for text in list(details[code])[:_MOST_OF_A_CODE]]
    return {"note": label_array([to_json(fitted[0] | {"warnings": warnings}).decode()])}


def stamp_with(result: Result, request: SolveRequest, survey: NamedArrays) -> None:
    note: dict[str, Any] = orjson.loads(survey["note"][0])
    variables = Variables()
    variables.origins = note["origins"]
    variables.files = [FileReport.model_validate(each) for each in note["files"]]
    for code, detail in note["warnings"]:
        variables.warn(WarningCode(code), detail)
    stamp(result, request, variables, 0.0)
    result.variables = note["used"]
