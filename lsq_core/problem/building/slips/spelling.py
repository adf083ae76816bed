"""Tells a misspelt name from a related one.

Related names differ in a symbol or a subscript (`Vmax` and `Emax`, `tau` and `taus`), and so at
their ends, or they are different words (`beta` and `zeta`). A slip of the finger is anything else
that is one keystroke away.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator
from string import ascii_lowercase

# Their capitals are other symbols, as K is beside k.
_GREEK_WITH_CAPITALS = {
    "gamma", "delta", "theta", "lambda", "xi", "sigma", "phi", "psi", "omega",
}  # fmt: skip
# These are taken to be spelled right.
_WORDS = _GREEK_WITH_CAPITALS | {
    "alpha", "beta", "epsilon", "eps", "zeta", "eta", "iota", "kappa", "rho", "tau", "chi",
    "amp", "ampl", "amplitude", "area", "background", "base", "baseline", "bottom", "cat", "cen",
    "cent", "center", "conc", "const", "decay", "deg", "delay", "depth", "dose", "fast", "freq",
    "fwhm", "gain", "height", "high", "hill", "hwhm", "inf", "int", "intercept", "lag", "length",
    "level", "low", "mass", "max", "mean", "mid", "min", "obs", "off", "offset", "out", "peak",
    "period", "phase", "plateau", "power", "radius", "rate", "ratio", "ref", "rise", "scale",
    "shape", "shift", "sig", "slope", "slow", "span", "start", "temp", "time", "top", "weight",
    "width", "abs", "app", "eff", "in", "sat", "tot",
}  # fmt: skip
_RATES_AND_CONSTANTS = ({"kd", "KD"}, {"ka", "KA"})
_KEYBOARD = ("qwertyuiop", "asdfghjkl", "zxcvbnm")
_LONG = 7  # letters; two words this long that differ only inside are hardly both meant
_LONGEST_NAME = 64
_PART = re.compile(r"\d+|[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")
_UNIT = re.compile(r"\s*[(\[].*")


def near_spellings(
    doubted: Collection[str], parameters: Collection[str], variables: Collection[str]
) -> Iterator[tuple[str, str]]:
    """Each of `doubted` that looks like a slip for a variable or a parameter, and that name."""
    # Names one keystroke apart share a key, so that not every pair has to be compared.
    by_key: dict[str, list[str]] = defaultdict(list)
    for name in (*variables, *parameters):
        for key in _keys(name):
            by_key[key].append(name)
    explained: set[str] = set()
    for name in doubted:
        for other in dict.fromkeys(each for key in _keys(name) for each in by_key[key]):
            if other != name and other not in explained and _is_slip(name, other, variables):
                explained.add(name)
                yield name, other
                break


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", _UNIT.sub("", name) or name)


def _folded(name: str) -> str:
    return re.sub(r"[\s_.]", "", _plain(name)).casefold().replace("0", "o")


def _keys(name: str) -> list[str]:
    folded = _folded(name)
    if not 3 <= len(folded) <= _LONGEST_NAME:
        return [folded]
    letters = (at for at, letter in enumerate(folded) if letter in ascii_lowercase)
    return [folded, *(folded[:at] + folded[at + 1 :] for at in letters)]


def _is_slip(name: str, other: str, variables: Collection[str]) -> bool:
    is_variable, name, other = other in variables, _plain(name), _plain(other)
    if _folded(name) == _folded(other):
        return not _are_two_symbols(name, other)
    ours, theirs = ([part.casefold() for part in _PART.findall(each)] for each in (name, other))
    if len(ours) != len(theirs):
        return False
    differing = [pair for pair in zip(ours, theirs, strict=True) if pair[0] != pair[1]]
    if len(differing) != 1 or not "".join(differing[0]).isalpha():
        return False
    word, right = differing[0]
    if is_variable:
        is_plural = len(right) > 3 and word == f"{right}s"
        return not _is_word(word) and (is_plural or _is_typo(word, right))
    if _is_word(word) or _is_word(right):
        word, right = (right, word) if _is_word(word) else (word, right)
        return not _is_word(word) and _is_typo(word, right)
    # Either may be right, and their ends may be symbols or subscripts.
    are_ends_alike = (word[0], word[-1]) == (right[0], right[-1])
    least = _LONG if len(word) == len(right) and sorted(word) != sorted(right) else 5
    return are_ends_alike and max(len(word), len(right)) >= least and _is_typo(word, right)


def _are_two_symbols(name: str, other: str) -> bool:
    """Of names that differ only in case, in underscores, or in 0 and the letter o."""
    if name == other:
        return False  # a header's unit was left out
    if name.casefold().replace("_", "") != other.casefold().replace("_", ""):
        return name[0] != other[0] and name[1:].isdigit() != other[1:].isdigit()
    letters = "".join(filter(str.isalpha, name))
    if len(letters) < 2 or {name, other} in _RATES_AND_CONSTANTS:
        return True  # k1 beside K1, or k_1 for the reverse of k1
    first = _PART.findall(name)[0].casefold()
    is_symbol = first in _GREEK_WITH_CAPITALS or (len(first) == 1 and "_" in name and "_" in other)
    return is_symbol and name[0] != other[0]


def _is_word(word: str) -> bool:
    """Perhaps after a symbol, as in `vmax`."""
    return word in _WORDS or (word[1:] in _WORDS and word[0] != word[1])


def _is_typo(word: str, right: str) -> bool:
    shared = min(len(word), len(right))
    at = next((at for at in range(shared) if word[at] != right[at]), shared)
    typed, meant = word[at:], right[at:]
    if len(right) < 3:
        return False
    if typed[2:] == meant[2:] and len(typed) > 1 and typed[:2] == meant[1::-1]:
        return True  # two letters swapped
    if typed[1:] == meant and typed:
        return at > 0 and (bool(meant) or typed[0] == word[at - 1])  # an extra one is no subscript
    if len(right) < 4:
        return False
    if typed == meant[1:]:
        return at > 0 or len(right) > 4
    return at > 0 and typed[1:] == meant[1:] and _are_confused(typed[0], meant[0])


def _are_confused(letter: str, other: str) -> bool:
    pair = (letter + other, other + letter)
    return {letter, other} <= set("aeiou") or any(each in row for row in _KEYBOARD for each in pair)
