"""Pieces of the sentences in errors and warnings, so that all of them read alike."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from lsq_core.arrays import Bools

_MOST_LISTED = 12


def listing(items: Iterable[object], conjunction: str = "and", quote: str = "") -> str:
    """`a, b and c`, cut short when long."""
    every = list(items)
    words = [f"{quote}{item!s}{quote}" for item in every[:_MOST_LISTED]]
    if len(every) > _MOST_LISTED:
        return f"{', '.join(words)} and {len(every) - _MOST_LISTED:,} more"
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}"


def quoted(names: Iterable[object], conjunction: str = "and") -> str:
    return listing(names, conjunction, "'")


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def converged_text(converged: Bools) -> str:
    return f"{converged.sum():,} of {count_of(len(converged), 'curve')} converged"


def shape_text(shape: Sequence[int]) -> str:
    if len(shape) == 1:
        return count_of(shape[0], "value")
    return " × ".join(str(size) for size in shape) or "a number"


def rows_text(indices: Sequence[int]) -> str:
    """Names 0-based `indices` as people count them."""
    shown = listing(int(index) + 1 for index in indices[:_MOST_LISTED])
    if len(indices) > _MOST_LISTED:
        shown = f"{shown.replace(' and ', ', ')} and {len(indices) - _MOST_LISTED:,} more"
    return f"{'row' if len(indices) == 1 else 'rows'} {shown} (counting from 1)"


def place_text(index: Sequence[int]) -> str:
    """Names one entry of an array for both those who count from 1 and those who index from 0."""
    counted = ", ".join(
        f"{axis} {int(at) + 1}" for axis, at in zip(("row", "column"), index, strict=False)
    )
    return f"{counted} (index {[int(at) for at in index]})"


def nearest(name: str, known: Iterable[str]) -> str | None:
    """A name with its unit, such as `Rate (1/s)`, is also known by its first word."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    by_folded = {folded.split(" ")[0]: each for folded, each in by_folded.items()} | by_folded
    near = get_close_matches(name.casefold()[:100], by_folded, n=1, cutoff=0.6)
    return by_folded[near[0]] if near else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """` Did you mean 'x'?`, or nothing when no known name is near."""
    return f" Did you mean '{near}'?" if (near := nearest(name, known)) else ""
