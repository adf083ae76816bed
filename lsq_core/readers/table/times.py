"""Turns a column of dates, clock times or durations into seconds.

The column is judged as a whole. Parsers that take one cell at a time read 12/01 and 13/01 of one
column in different orders.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lsq_core.arrays import Bools, Floats
from lsq_core.readers.table.time_forms import DATES, DURATIONS, MONTHS
from lsq_core.spec.options import DateOrder

_DAY = 86_400
_EPOCH = datetime(1970, 1, 1)
_LAST_YEAR_OF_2000S = 68  # as in POSIX
_HALF_A_CENTURY = 50
# A spreadsheet's day 0, and the last day before its calendar goes astray.
_SHEET_DAYS = (-25_568, -25_509)
_WORDS = {**MONTHS, "a": 0, "p": 12, "+": 1, "-": -1, "z": 0, "utc": 0, "gmt": 0}
_ORDER_NAMES = {"dmy": "day", "mdy": "month"}

# The parts of each cell by name, with NaN where a cell has no such part.
_Fields: TypeAlias = dict[str, Floats]


@dataclass(frozen=True)
class Remark:
    """About one cell. The text continues a sentence that quotes the cell and says where it is."""

    index: int
    text: str


@dataclass(frozen=True)
class Times:
    seconds: Floats  # NaN for any other cell
    origin: str | None = None
    guess: Remark | None = None
    problem: Remark | None = None


def parse_times(cells: Any, order: DateOrder | None) -> Times:
    """The commoner of dates and durations; the other kind counts as words."""
    dated, timed = _fields(cells, DATES), _fields(cells, DURATIONS)
    if np.isnan(dated["year"]).all():
        return _durations(timed)
    local, guess, problem = _local_seconds(dated, order)
    if not np.isnan(timed["hour"]).all():
        durations = _durations(timed)
        if not ((local < _SHEET_DAYS[0] * _DAY) | (local > _SHEET_DAYS[1] * _DAY)).any():
            # A sheet gives a time beyond 24 hours as a date in 1900.
            late = local + np.nan_to_num(dated["fraction"]) - _SHEET_DAYS[0] * _DAY
            return Times(np.fmax(durations.seconds, late), problem=durations.problem)
        if np.isfinite(durations.seconds).sum() > np.isfinite(local).sum():
            return durations
    if np.isnan(local).all():
        return Times(local)
    offset, zone_problem = _offsets(dated, np.isfinite(local))
    # Whole seconds and fractions are kept apart until they are small, so that no digit is lost.
    whole, fraction = local - np.nan_to_num(offset), np.nan_to_num(dated["fraction"])
    first = int(np.nanargmin(whole - np.nanmin(whole) + fraction))
    origin = _EPOCH + timedelta(seconds=local[first]) + timedelta(seconds=fraction[first])
    if abs(offset[first]) < _DAY:
        origin = origin.replace(tzinfo=timezone(timedelta(seconds=offset[first])))
    seconds = (whole - whole[first]) + (fraction - fraction[first])
    return Times(seconds, origin.isoformat(), guess, problem or zone_problem)


def _fields(cells: Any, forms: Sequence[str]) -> _Fields:
    fields: _Fields = defaultdict(lambda: np.full(len(cells), np.nan))
    left = np.flatnonzero(pc.not_equal(cells, ""))
    for form in forms:
        parts = pc.extract_regex(cells.take(left), f"(?i)^(?:{form})$")
        is_found = np.asarray(parts.is_valid())
        found = parts.filter(is_found)
        for name, texts in zip((each.name for each in found.type), found.flatten(), strict=True):
            fields[name][left[is_found]] = _values(name, texts)
        left = left[~is_found]
    return fields


def _values(name: str, texts: Any) -> Floats:
    if name == "fraction":
        dot, nothing = pa.scalar("0.", texts.type), pa.scalar("", texts.type)
        fractions = pc.cast(pc.binary_join_element_wise(dot, texts, nothing), pa.float64())
        return np.where(pc.equal(texts, ""), np.nan, fractions)
    coded = pc.dictionary_encode(texts)
    values = [_value(name, text.lower()) for text in coded.dictionary.to_pylist()]
    return np.take(np.array(values, float), np.asarray(coded.indices, np.int64))


def _value(name: str, text: str) -> float:
    """A year of two digits is negative, and a zone that is only named gets a number of its own."""
    if not text or text in _WORDS:
        return _WORDS.get(text, np.nan)
    if name == "zone":
        return int.from_bytes(text.encode())
    return -1 - int(text) if name == "year" and len(text) == 2 else int(text)


def _local_seconds(
    fields: _Fields, order: DateOrder | None
) -> tuple[Floats, Remark | None, Remark | None]:
    """Whole seconds since 1970 by the clock that was written, a guess and a problem."""
    is_short = fields["year"] < 0
    year = np.where(is_short, _in_full(-1 - fields["year"]), fields["year"])
    former, latter = fields["former"], fields["latter"]
    readings = {
        each: _days(year, np.fmax(fields["month"], month), np.fmax(fields["day"], day))
        for each, month, day in (("dmy", latter, former), ("mdy", former, latter))
    }
    days, guess, problem = _in_order(readings["dmy"], readings["mdy"], order)
    if is_short.any():
        year_first = _days(_in_full(former), latter, -1 - fields["year"])
        is_closer = np.isfinite(year_first[np.isfinite(days)]).all() and _span(year_first) < _span(
            days
        )
        if _span(year[is_short]) > _HALF_A_CENTURY or (is_closer and order is None):
            text = "whose year is not clear. Write years with four digits, as in 2024-01-31."
            problem = Remark(int(np.argmax(is_short)), text)
    hour, minute, second = _clock(fields)
    is_valid = (hour < 24) | ((hour == 24) & (minute + second == 0))
    seconds = _DAY * days + 3600 * hour + 60 * minute + second
    return np.where(is_valid, seconds, np.nan), guess, problem


def _in_order(
    dmy: Floats, mdy: Floats, order: DateOrder | None
) -> tuple[Floats, Remark | None, Remark | None]:
    readings = {"dmy": dmy, "mdy": mdy}
    proofs = {
        each: int(np.argmax(only))
        for each, other in (("dmy", mdy), ("mdy", dmy))
        if (only := np.isfinite(readings[each]) & np.isnan(other)).any()
    }
    if len(proofs) == 1:
        ((shown, index),) = proofs.items()
        text = f"so its dates were read with the {_ORDER_NAMES[shown]} first, despite 'date_order'."
        return readings[shown], None if order in (None, shown) else Remark(index, text), None
    if order is not None:
        return readings[order], None, None
    if proofs:
        text = "but other dates there have the month first. Write them all as 2024-01-31."
        return np.fmax(dmy, mdy), None, Remark(proofs["dmy"], text)
    is_open = np.isfinite(dmy) & (dmy != mdy)
    text = (
        "and nothing there shows whether the day or the month comes first. Set 'date_order' to "
        "dmy or mdy."
    )
    return dmy, None, Remark(int(np.argmax(is_open)), text) if is_open.any() else None


def _in_full(year: Floats) -> Floats:
    return year + np.where(year <= _LAST_YEAR_OF_2000S, 2000, 1900)


def _span(values: Floats) -> float:
    return float(np.ptp(known)) if (known := values[np.isfinite(values)]).size else 0.0


def _days(year: Floats, month: Floats, day: Floats) -> Floats:
    """Since 1970, and NaN for a date that no calendar has. A month alone is its first day."""
    day = np.nan_to_num(day, nan=1)
    is_valid = (year >= 1) & (year < 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(is_valid, 12 * (year - 1970) + month - 1, 0).astype(np.int64)
    first, following = (
        each.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        for each in (months, months + 1)
    )
    return np.where(is_valid & (day <= following - first), first + day - 1, np.nan)


def _clock(fields: _Fields) -> tuple[Floats, Floats, Floats]:
    """The hour is NaN where the time is impossible."""
    hour, minute, second = (np.nan_to_num(fields[name]) for name in ("hour", "minute", "second"))
    has_half = np.isfinite(fields["half"])
    is_valid = (minute < 60) & (second <= 60) & ~(has_half & (hour > 12))
    hour = np.where(has_half, hour % 12 + fields["half"], hour)
    return np.where(is_valid, hour, np.nan), minute, second


def _offsets(fields: _Fields, is_date: Bools) -> tuple[Floats, Remark | None]:
    """Seconds east of UTC, or NaN where they are not stated."""
    stated = fields["east"] * (
        3600 * fields["zone_hour"] + 60 * np.nan_to_num(fields["zone_minute"])
    )
    offset = np.where(np.isnan(stated) & (fields["zone"] == 0), 0, stated)
    zones = np.where(np.isfinite(offset), 0, np.nan_to_num(fields["zone"], nan=-1))
    differs = is_date & (zones != zones[np.argmax(is_date)])
    text = (
        "whose time zone cannot be compared with that of the first date. Give every time its "
        "offset, as in 2024-01-31T12:00+01:00, or give none a zone."
    )
    return offset, Remark(int(np.argmax(differs)), text) if differs.any() else None


def _durations(fields: _Fields) -> Times:
    is_found = np.isfinite(fields["hour"])
    hour, minute, second = _clock(fields)
    is_pair = is_found & np.isnan(fields["second"]) & np.isnan(fields["half"])
    clock, guess, problem = 3600 * hour + 60 * minute + second, None, None
    if np.isfinite(fields["fraction"][is_pair]).any():
        clock = np.where(is_pair, clock / 60, clock)
    elif is_pair.any() and np.isfinite(fields["second"]).any():
        text = "which could be hours and minutes, or minutes and seconds. Write it as h:mm:ss."
        problem = Remark(int(np.argmax(is_pair)), text)
    elif is_pair.any():
        text = "which was read as hours and minutes. If it is minutes and seconds, divide it by 60."
        guess = Remark(int(np.argmax(is_pair)), text)
    size = clock + _DAY * np.nan_to_num(fields["day"]) + np.nan_to_num(fields["fraction"])
    seconds = _DAY * np.nan_to_num(fields["days"]) + np.nan_to_num(fields["sign"], nan=1) * size
    seconds = np.where(is_found, seconds, np.nan)
    return Times(seconds, None, past_midnight(seconds) or guess, problem)


def past_midnight(seconds: Floats) -> Remark | None:
    """Where a clock falls back by most of a day, to before the time at which it started."""
    known = np.flatnonzero(np.isfinite(seconds))
    times = seconds[known]
    falls = (np.diff(times) < -_DAY / 2) & (times[1:] < times[:1]) & (times[:-1] < _DAY)
    text = (
        "where the clock seems to pass midnight. Times were taken as they stand, so give them "
        "their dates if the run went on into another day."
    )
    return Remark(int(known[np.argmax(falls) + 1]), text) if falls.any() else None
