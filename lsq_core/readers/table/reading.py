"""Decides whether a column holds plain numbers, percentages or times, and reads it as that."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from lsq_core.readers.table.cells import is_percentage, plain
from lsq_core.readers.table.numbers import Convention, Numbers, in_ascii, parse
from lsq_core.readers.table.time_forms import is_time
from lsq_core.readers.table.times import Remark, parse_times

_WORDS_TRIED = 20


@dataclass(frozen=True)
class Reading:
    numbers: Numbers
    # What the cells hold, as a message calls one of them.
    noun: str = "number"
    origin: str | None = None
    guess: Remark | None = None
    problem: Remark | None = None


def read_column(cells: Any, numbers: Numbers, convention: Convention) -> Reading:
    """`numbers` are the cells as plain numbers. Most cells decide, and the rest count as words."""
    places = np.flatnonzero(numbers.words)
    tried = places[:: 1 + len(places) // _WORDS_TRIED]
    words = [plain(word) for word in cells.take(tried).to_pylist()]
    readings = [Reading(numbers)]
    if any(map(is_percentage, words)):
        readings.append(_percentages(in_ascii(cells), convention))
    if any(map(is_time, words)):
        readings.append(_times(in_ascii(cells), numbers, convention))
    return min(readings, key=lambda reading: int(reading.numbers.words.sum()))


def _percentages(cells: Any, convention: Convention) -> Reading:
    has_sign = np.asarray(pc.ends_with(cells, "%"))
    bare = parse(pc.replace_substring_regex(cells, r"([0-9.]) ?%$", r"\1"), convention)
    # Beside 58%, nothing shows whether 60 means 60% or 6,000%.
    words = bare.words | (~has_sign & (np.nan_to_num(bare.values) != 0))
    numbers = replace(bare, values=np.where(words, np.nan, bare.values / 100), words=words)
    first = int(np.argmax(np.where(words, -1, has_sign * (1 + (bare.values != 0)))))
    text = f"which was read as {numbers.values[first]:.15g}. Multiply by 100 to fit in per cent."
    return Reading(numbers, "percentage", guess=Remark(first, text))


def _times(cells: Any, numbers: Numbers, convention: Convention) -> Reading:
    times = parse_times(cells, convention.date_order)
    words = (numbers.words | ~np.isnan(numbers.values)) & np.isnan(times.seconds)
    noun = "date" if times.origin else "time"
    return Reading(Numbers(times.seconds, words), noun, times.origin, times.guess, times.problem)
