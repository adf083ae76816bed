"""Slips within a formula: in the names of its parameters, and in its brackets."""

import re
from collections.abc import Collection, Iterator

from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.problem.building.slips.spelling import near_spellings

_FREQUENCIES = {"w", "ω", "omega", "f", "freq", "frequency"}
_POWER = r"(?:\.?\^|\*\*)\s*"
_NAME = r"[^\W\d]\w*+"
_QUOTED = re.compile(r"`[^`]*`|#.*")
# Each captures a left part and a right part, and comes with the two ways to bracket them.
_UNBRACKETED = (
    (re.compile(rf"{_POWER}(-?1)\s*/\s*(\d[\d.]*+|{_NAME})"), "x^({0}/{1})", "(x^{0})/{1}"),
    (
        re.compile(rf"{_POWER}2\s*/\s*(2)\s*\*\s*({_NAME})\s*{_POWER}2(?![\d.])"),
        "…/({0}*{1}^2)",
        "(…/{0})*{1}^2",
    ),
    (
        re.compile(r"exp\([^()]*/\s*(R|k_?[bB]?|8\.31\d*+)\s*\*\s*(T|[Tt]emp\w*+)\s*\)"),
        "…/({0}*{1})",
        "(…/{0})*{1}",
    ),
)


def misspellings(
    unlisted: Collection[str], parameters: Collection[str], variables: Collection[str]
) -> Iterator[str]:
    for name, other in near_spellings(unlisted, parameters, variables):
        if other in variables:
            written = other if other.isidentifier() else f"`{other}`"
            yield (
                f"'{name}' was fitted as a parameter, but is spelled nearly like the variable "
                f"'{other}'. Write {written} if that is meant, or else list '{name}' in 'params'."
            )
        else:
            yield (
                f"'{name}' and '{other}' were fitted as two parameters. If they are one, spell "
                "them alike; if not, list both in 'params'."
            )


def imaginary_units(
    graph: Graph, unlisted: Collection[str], parameters: Collection[str]
) -> Iterator[str]:
    """A real j would be redundant beside another parameter, and is unusual beside a frequency."""
    for unit in (name for name in ("j", "i") if name in unlisted):
        beside = _factors_beside(graph, unit)
        if _FREQUENCIES & set(map(str.casefold, beside)) or (
            unit == "j" and not beside.isdisjoint(parameters)
        ):
            yield (
                f"'{unit}' was fitted as a real parameter, but is used like the imaginary unit. "
                f"If that is meant, write 1j; or else list '{unit}' in 'params'."
            )


def missing_brackets(text: str) -> Iterator[str]:
    for pattern, meant, read in _UNBRACKETED:
        if found := pattern.search(_QUOTED.sub("_", text)):
            meant, read = meant.format(*found.groups()), read.format(*found.groups())
            yield (
                f"'{found[0][:80]}' was read as {read}, but {meant} is the usual form. Add the "
                "brackets of the one that is meant."
            )


def _factors_beside(graph: Graph, name: str) -> set[str]:
    """The names in every product that has `name` as a factor."""
    products = (Op.MUL, Op.DIV, Op.NEG)
    holding = {graph.name(name)}
    for position, node in enumerate(graph.nodes):
        if node.op in products and not holding.isdisjoint(node.args):
            holding.add(position)
    for position in reversed(range(len(graph.nodes))):
        if position in holding and graph.nodes[position].op in products:
            holding.update(graph.nodes[position].args)
    return {graph.nodes[position].name for position in holding} - {name, ""}
