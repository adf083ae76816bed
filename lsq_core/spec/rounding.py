"""Numbers as a paper prints them: an error to two digits, and its value to the same place."""

import math
from collections.abc import Sequence

UNDEFINED = "undefined"

_MOST_DIGITS = 12
_PLAIN_EXPONENTS = range(-3, 7)


def number(value: float, digits: int = 6) -> str:
    if math.isnan(value):
        return UNDEFINED
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def with_error(value: float, error: float) -> tuple[str, str]:
    """`1.2346, 0.0123` as `1.235` and `0.012`."""
    value_text, error_text = rounded_to(error, [value, error])
    if 0 < abs(value) < error / 10 and _resolves(error, [value]):
        return number(value, 3), rounded_to(error, [error])[0]  # or it would be printed as 0
    return value_text, error_text if _resolves(error, [value]) else number(error, 2)


def rounded_to(error: float, values: Sequence[float]) -> list[str]:
    """Each value to the error's second digit, all with one power of ten."""
    if not _resolves(error, values):
        return [number(value, _MOST_DIGITS if error >= 0 else 7) for value in values]
    place = _exponent(error) - 1
    power = _exponent(max(error, *(abs(value) for value in values if math.isfinite(value)), 0))
    if power in _PLAIN_EXPONENTS:
        power = 0
    return [_to_place(value, place, power) for value in values]


def duration(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{number(seconds * 1e3, 3)} ms"
    return f"{number(seconds, 3)} s" if seconds < 999.5 else f"{seconds:,.0f} s"


def _resolves(error: float, values: Sequence[float]) -> bool:
    """Whether the error falls among the digits worth printing. An exact fit's does not."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    return 1e-300 < error < math.inf and largest < error * 10.0**_MOST_DIGITS


def _exponent(value: float) -> int:
    """Of the value once rounded to two digits, so that 0.0996 counts as 0.10."""
    return int(f"{value:.1e}".partition("e")[2])


def _to_place(value: float, place: int, power: int) -> str:
    if not math.isfinite(value):
        return number(value)
    text = f"{round(value / 10.0**power, power - place):z.{max(0, power - place)}f}"
    return f"{text}e{power}" if power else text
