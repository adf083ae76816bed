"""Turns cells into numbers, and decides what their commas and points mean."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lsq_core.arrays import Bools, Floats
from lsq_core.readers.table.cells import MISSING_LABELS, MISSING_PATTERN, NUMBER_PATTERNS, plain
from lsq_core.spec.file_report import DecimalMark, Separator
from lsq_core.spec.options import DateOrder

_GROUPING: dict[DecimalMark, str] = {".": ",", ",": "."}


@dataclass(frozen=True)
class Convention:
    """What the rest of the file says about a number such as 1,234, and the request about dates."""

    separator: Separator | None
    mark: DecimalMark | None
    date_order: DateOrder | None = None

    @property
    def likely_mark(self) -> DecimalMark:
        return self.mark or "."


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN for what is missing, and for words
    words: Bools
    mark: DecimalMark = "."
    # A cell that could be read in two ways, and whether one of them was likely enough to take.
    doubt: int | None = None
    is_settled: bool = True


def parse(cells: Any, convention: Convention) -> Numbers:
    with suppress(pa.ArrowInvalid):
        if (simple := _with_points(cells, convention)) is not None:
            is_gap = pc.is_in(simple, pa.array(["", *MISSING_LABELS]))
            values = _floats(pc.if_else(is_gap, "nan", simple) if is_gap.true_count else simple)
            return Numbers(values, np.zeros(len(cells), bool), convention.likely_mark)
    cells = in_ascii(cells)
    readable = {mark: _matches(cells, pattern) for mark, pattern in NUMBER_PATTERNS.items()}
    mark, doubt, is_settled = _decide(cells, readable, convention)
    numbers = pc.if_else(readable[mark], cells, "nan")
    for old, new in (
        (_GROUPING[mark], ""),
        ("'", ""),
        (" ", ""),
        (",", "."),
        ("D", "e"),
        ("d", "e"),
    ):
        numbers = pc.replace_substring(numbers, old, new)
    words = ~readable[mark] & ~_matches(cells, f"{MISSING_PATTERN}|")
    return Numbers(_floats(numbers), words, mark, doubt, is_settled)


def _with_points(cells: Any, convention: Convention) -> Any:
    """The cells as Arrow can convert them without any pattern, unless their points are in doubt."""
    if convention.mark == ",":
        return None if _has(cells, ".").any() else pc.replace_substring(cells, ",", ".")
    return None if convention.mark is None and convention.separator == ";" else cells


def _decide(
    cells: Any, readable: dict[DecimalMark, Bools], convention: Convention
) -> tuple[DecimalMark, int | None, bool]:
    """The cells' own evidence comes first, then that of the other columns, then the separator."""
    points = np.count_nonzero(readable["."] & ~readable[","])
    commas = np.count_nonzero(readable[","] & ~readable["."])
    with_comma, with_point = (readable["."] & readable[","] & _has(cells, sign) for sign in ",.")
    if convention.separator is None and not commas and with_comma.any():
        # A sheet's real numbers say nothing about those that were typed as text.
        return ".", int(np.argmax(with_comma)), True
    if points or commas:
        return "." if points >= commas else ",", None, True
    if not (with_comma.any() or with_point.any()):
        return convention.likely_mark, None, True
    doubt = int(np.argmax(with_comma | with_point))
    if convention.mark is not None:
        return convention.mark, doubt if convention.mark == "," and with_point.any() else None, True
    # 987 beside 1.234 is how thousands are grouped, and not how decimals are padded.
    is_uneven = bool((readable["."] & ~with_comma & ~with_point).any())
    if not with_comma.any():
        return ".", doubt if convention.separator == ";" and is_uneven else None, True
    if convention.separator == ";":
        return ",", doubt if is_uneven or with_point.any() else None, True
    return ".", int(np.argmax(with_comma)), convention.separator == ","


def _floats(cells: Any) -> Floats:
    return np.array(pc.cast(cells, pa.float64()))


def _matches(cells: Any, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def _has(cells: Any, sign: str) -> Bools:
    return np.asarray(pc.match_substring(cells, sign))


def in_ascii(cells: Any) -> Any:
    unusual = pc.invert(pc.string_is_ascii(cells))
    replacements = [plain(cell) for cell in cells.filter(unusual).to_pylist()]
    return pc.replace_with_mask(cells, unusual, pa.array(replacements, cells.type))
