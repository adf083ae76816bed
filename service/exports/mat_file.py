"""A result as a MAT-file: `load result.mat` gives its fields as variables."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from lsq_core.spec.solution import Solution
from service.exports.contents import contents_of, distinct_names
from service.exports.mat_elements import mat_pieces

_LONGEST_NAME = 56  # MATLAB's 63, less room for a number that tells two names apart


def mat_file(solution: Solution) -> Iterator[bytes]:
    contents = contents_of(solution)
    # A field's name may have to change, so each estimate also says what it was called.
    for group in ("params", "derived"):
        for name, estimate in contents.get(group, {}).items():
            estimate["name"] = name
    return mat_pieces(_with_identifiers(contents))


def _with_identifiers(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    names = distinct_names(value, _identifier)
    return dict(zip(names, map(_with_identifiers, value.values()), strict=True))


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
