"""What a cell's value does not show. calamine gives neither formats nor formulas."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')

# For each column, counting from 0, its rows, counting from 1.
Places: TypeAlias = defaultdict[int, list[int]]


@dataclass
class Marks:
    percentages: Places = field(default_factory=lambda: defaultdict(list))
    uncalculated: Places = field(default_factory=lambda: defaultdict(list))


MarksOfSheet: TypeAlias = Callable[[str], Marks]


def shows_percentage(number_format: str) -> bool:
    """A per cent sign in quotes is only text, and does not scale the number."""
    return "%" in _LITERALS.sub("", number_format)
