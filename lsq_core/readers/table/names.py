"""Cuts a comment, or a header that is not separated as its data are, into names."""

import re
from collections.abc import Iterator

from lsq_core.readers.table.units import are_units

COMMENT_MARKS = "#%!;@/`"

_QUOTED = re.compile(r'"[^"]*"')
# A unit in brackets or after a slash belongs to the name before it.
_WORD_WITH_UNIT = re.compile(r'"[^"]*"|\S+(?: ?\([^()]*\)| ?\[[^\[\]]*\]| / \S+)?')
_LABEL = re.compile(r"^(?:\w+:|L|FIELDS)\s+")
_PROSE = re.compile(r"\s(?:vs\.?|versus|against|=)\s|^\S+:\s")


def names_in(text: str, count: int) -> list[str] | None:
    """`count` names, if the line holds just so many."""
    for cells in _ways_to_cut(text.strip().lstrip(COMMENT_MARKS).strip(" ")):
        if len(cells) == count:
            return [tidy_name(cell) for cell in cells]
    return None


def words_in(text: str) -> list[str]:
    """Each word that is not a unit in brackets."""
    return re.findall(r"\w+", re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", text))


def tidy_name(cell: str) -> str:
    name = " ".join(cell.split())
    is_quoted = len(name) > 1 and name[0] == name[-1] and name[0] in "'\""
    return name[1:-1].strip() if is_quoted else name


def _ways_to_cut(text: str) -> Iterator[list[str]]:
    for line in dict.fromkeys([_LABEL.sub("", text), text]):
        for separator in "\t;,|":
            if separator in _QUOTED.sub("", line).strip():
                yield line.strip().rstrip(separator).split(separator)
        if not _PROSE.search(line):
            yield _WORD_WITH_UNIT.findall(line)
            if are_units(line.split()):
                yield line.split()
            yield re.split(r"\s{2,}|\t", line.strip())
