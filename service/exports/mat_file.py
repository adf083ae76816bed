"""A result as a MAT-file: `load result.mat` gives its fields as variables."""

import io
import re
import unicodedata
from typing import Any

import numpy as np
from scipy.io import savemat

from lsq_core.solution import Solution
from service.exports.contents import contents_of, distinct_names

_LONGEST_NAME = 56  # MATLAB's 63, less room for a number that tells two names apart


def mat_file(solution: Solution) -> bytes:
    contents = contents_of(solution)
    # A field's name may have to change, so each estimate also says what it was called.
    for group in ("params", "derived"):
        for name, estimate in contents.get(group, {}).items():
            estimate["name"] = name
    buffer = io.BytesIO()
    savemat(buffer, _matlab(contents), oned_as="column", long_field_names=True)
    return buffer.getvalue()


def _matlab(value: Any) -> Any:
    if isinstance(value, dict):
        names = distinct_names(value, _identifier)
        return dict(zip(names, map(_matlab, value.values()), strict=True))
    if isinstance(value, str):
        return value
    if isinstance(value, list) or np.asarray(value).dtype.kind == "U":
        cells = np.empty((len(value), 1), dtype=object)
        for index, each in enumerate(value):
            cells[index, 0] = _matlab(each)
        return cells
    # In MATLAB an integer would round whatever it is combined with.
    array = np.asarray(value)
    return array if array.dtype == bool else array.astype(np.float64, copy=False)


def _identifier(name: str) -> str:
    """`τ` becomes `tau`, and `Time (s)` becomes `Time_s`."""
    spelled = "".join(map(_spelled, unicodedata.normalize("NFKD", name)))
    word = "_".join(re.findall(r"\w+", spelled, re.ASCII))
    return (word if word[:1].isalpha() else f"x{word}")[:_LONGEST_NAME]


def _spelled(character: str) -> str:
    if unicodedata.combining(character):
        return ""
    if greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(character, "")):
        letter = greek[2].lower().replace("lamda", "lambda")
        return letter.title() if greek[1] == "CAPITAL" else letter
    return character
