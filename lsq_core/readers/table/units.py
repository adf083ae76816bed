"""Tells a row of units from a row of names."""

import re
from collections.abc import Sequence

_SYMBOLS = (
    "s|m|g|A|K|mol|cd|Hz|N|Pa|J|W|C|V|F|Ω|Ω|S|Wb|T|H|lm|lx|Bq|Gy|Sv|L|l|M|eV|bar|Da|rad|sr|U|"
    "[Oo]hms?|Torr|cal|Ah|Wh|Nm|Oe|G"
)
_WORDS = (
    r"(?:milli|micro|nano|kilo|centi)?(?:sec(?:ond)?|met(?:er|re)|volt|amp(?:ere)?|gram|watt|"
    r"lit(?:er|re)|newton|joule|pascal)s?|(?:min(?:ute)?|hour|hr|day|week|year|yr|deg(?:ree)?|"
    r"count|ct|unit|pixel|cell|radian)s?|h|d|kelvin|celsius|hertz|percent|pp[mbt]|rpm|psi|atm|"
    r"mmhg|db[mv]?|cp[sm]|a\.? ?u\.?|arb\.?|od|rfu|rlu|adu|px|in|ft|lbf?|deg ?[cf]|none|n/?a|"
    r"unitless|dimensionless|usd|eur"
)
_FACTOR = (
    rf"(?:[fpnuµμmcdhkMG]?(?:{_SYMBOLS})|(?i:{_WORDS})|[°º][CFK]?|[%‰Å℃$€秒分米伏度次])"
    r"(?:\^?[-−⁻]?[1-4¹²³])?"
)
_UNIT = re.compile(rf"[(\[].*[)\]]|-+|1|(?:1?/)?{_FACTOR}(?:[ /*·.]{_FACTOR}){{0,4}}")
_NAMES = frozenset({"t", "x", "y", "z", "time", "value", "signal"})
_ALSO_A_NAME = re.compile(r"[^\Ws]|(?i:counts?|cells?|(?:day|hour|week|year)s?|od|rfu|rlu|ct)")
_LONGEST = 40


def is_unit(cell: str) -> bool:
    return len(cell) <= _LONGEST and bool(_UNIT.fullmatch(cell.strip()))


def are_surely_units(cells: Sequence[str]) -> bool:
    """Unlike F and m, which are names just as often."""
    return are_units(cells) and not all(_ALSO_A_NAME.fullmatch(cell) for cell in cells if cell)


def are_units(cells: Sequence[str]) -> bool:
    """For a row below one that could be the header. No list of units is complete: half will do."""
    words = [cell.strip() for cell in cells if cell.strip()]
    if _NAMES.intersection(word.casefold() for word in words):
        return False
    if any(word != "1" and re.fullmatch(r"[-+]?[\d.,]+", word) for word in words):
        return False
    known = [word for word in words if is_unit(word)]
    if len(known) < len(words) and all(map(_ALSO_A_NAME.fullmatch, known)):
        return False
    return 2 * len(known) >= len(words) and any(word != "1" for word in known)
