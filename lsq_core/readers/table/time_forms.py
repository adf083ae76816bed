"""The ways of writing a date or a time. Python and Arrow both take these patterns."""

import re

_MONTH_NAMES = (
    "jan january", "feb february", "mar march", "apr april", "may", "jun june", "jul july",
    "aug august", "sep sept september", "oct october", "nov november", "dec december",
)  # fmt: skip
MONTHS = {name: at for at, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_NAME = "|".join(MONTHS)
_MONTH = rf"(?P<month>{_NAME})\.?"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_FRACTION = r"(?:[.,](?P<fraction>\d{1,18}))?"
_SECONDS = rf"(?::(?P<second>\d\d){_FRACTION})?"
_HALF = r"(?: ?(?P<half>[ap])\.?m\.?)?"
_CLOCK = rf"(?P<hour>\d{{1,2}}):(?P<minute>\d\d){_SECONDS}{_HALF}"
_ZONE = (
    r"(?: ?(?P<zone>z|utc|[a-z]{1,3}t))?"
    r"(?: ?(?P<east>[-+])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?"
)
_TIME_OF_DAY = rf"(?:(?:[t_]|,? +){_CLOCK}{_ZONE})?"

DATES = (
    rf"(?P<year>\d{{4}})[-/.年](?P<month>\d{{1,2}}|{_NAME})[-/.月](?P<day>\d{{1,2}})日?{_TIME_OF_DAY}",
    rf"{_WEEKDAY}(?P<former>\d{{1,2}})[-/.] ?(?P<latter>\d{{1,2}})[-/.] ?{_YEAR}{_TIME_OF_DAY}",
    rf"{_WEEKDAY}{_DAY}[-/ ]?{_MONTH}[-/, ]*{_YEAR}{_TIME_OF_DAY}",
    rf"{_WEEKDAY}{_MONTH}[-/ ]+{_DAY}[-/, ]+{_YEAR}{_TIME_OF_DAY}",
    rf"{_WEEKDAY}{_MONTH} +{_DAY} {_CLOCK}{_ZONE} (?P<year>\d{{4}})",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)t(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)"
    + _FRACTION
    + _ZONE,
    r"(?P<year>\d{4})[-/](?P<month>\d\d)",
    r"(?P<month>\d{1,2})/(?P<year>\d{4})",
    rf"{_MONTH}[- ](?P<year>\d{{4}})",
)
# Python and pandas write '-1 day, 23:00:00', .NET writes '1.02:00:00', and .ods 'PT26H00M00S'.
DURATIONS = (
    r"(?:(?P<days>-?\d{1,6}) days?,? )?(?P<sign>[-+])?(?:(?P<day>\d{1,6})\.)?"
    rf"(?P<hour>\d{{1,9}}):(?P<minute>\d\d)(?::(?P<second>\d\d))?{_FRACTION}{_HALF}",
    r"(?P<sign>-)?p(?:(?P<day>\d{1,6})d)?"
    rf"t(?P<hour>\d{{1,9}})h(?P<minute>\d\d?)m(?P<second>\d\d?){_FRACTION}s",
)

_ANY = re.compile(re.sub(r"\?P<\w+>", "?:", "|".join([*DATES, *DURATIONS])), re.I | re.ASCII)


def is_time(cell: str) -> bool:
    """Whether it has the form of a date, a clock time or a duration."""
    return bool(_ANY.fullmatch(cell))
