"""What a formula has been parsed to, and the definitions and functions that it may use."""

import re
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from lsq_core.formula.complex_arithmetic import Parts, Value
from lsq_core.formula.graph import Graph
from lsq_core.formula.terms import Call, Term
from lsq_core.formula.tokens import Token


class Element(NamedTuple):
    """`vector[index]`"""

    vector: str
    index_node: int


class Level(NamedTuple):
    """`parameter[variable]` in a model: one parameter for each value of the variable."""

    parameter: str
    variable: str

    @property
    def input(self) -> str:
        """The name in the graph of the place of each row's value among the variable's values."""
        return f"`[{self.variable}]"


class Match(NamedTuple):
    """`variable == 'text'`, which is also its name in the graph."""

    variable: str
    text: str

    def __str__(self) -> str:
        return f"{self.variable} == '{self.text}'"

    @classmethod
    def named(cls, name: str) -> "Match | None":
        found = re.fullmatch(r"(.*?) == '(.*)'", name, re.DOTALL)
        return cls(*found.groups()) if found else None


@dataclass
class Formula:
    """One expression. It holds what the definitions and functions in it hold."""

    graph: Graph
    root: int = 0
    imag: int | None = None  # of a complex value, whose real part is the root
    names: dict[str, None] = field(default_factory=dict)  # plain names, as they first appear
    bases: set[str] = field(default_factory=set)  # names raised to a power
    # These stand in the graph as further names.
    elements: dict[str, Element] = field(default_factory=dict)
    matches: dict[str, Match] = field(default_factory=dict)
    indices: dict[str, None] = field(default_factory=dict)  # row() and column()
    levels: dict[str, Level] = field(default_factory=dict)  # these are among the plain names too
    depth: int = 0  # of its brackets

    @property
    def value(self) -> Value:
        return self.root if self.imag is None else Parts(self.root, self.imag)

    @property
    def parts(self) -> tuple[int, ...]:
        return (self.root,) if self.imag is None else (self.root, self.imag)

    @property
    def inputs(self) -> list[str]:
        """All the names that it reads."""
        levels = (level.input for level in self.levels.values())
        return [*self.names, *self.matches, *self.indices, *levels]

    def include(self, other: "Formula", without: Container[str] = ()) -> None:
        self.names |= {name: None for name in other.names if name not in without}
        self.levels |= other.levels
        self.bases |= other.bases
        self.elements |= other.elements
        self.matches |= other.matches
        self.indices |= other.indices


class Line(NamedTuple):
    """The tokens of one statement, or of a part of it. The last is an `end`."""

    text: str  # all of the field
    field: str
    tokens: list[Token]


class Declaration(NamedTuple):
    """`name := body`, or `name(arguments) := body`."""

    name: Token
    arguments: tuple[str, ...] | None
    body: Line
    place: int  # among the statements


@dataclass
class Scope:
    """`taken` are the user's own names, to which the constants of other tools yield."""

    graph: Graph = field(default_factory=Graph)
    taken: Container[str] = ()
    # The complex variables, whose parts are named real(Z) and imag(Z). None if any may be one.
    complex: Container[str] | None = ()
    # Of a stored job: its states, and whether each is fitted to its column. Else `taken` decides.
    states: Mapping[str, bool] | None = None
    # By name, and by whether it is a function's.
    declarations: dict[tuple[str, bool], Declaration] = field(default_factory=dict)
    definitions: dict[str, Formula] = field(default_factory=dict)
    used: set[tuple[str, bool]] = field(default_factory=set)
    expanded: int = 0  # the characters that calls of its functions have added
    # The calls of the library's models, by their field and their place in its text.
    library: dict[tuple[str, int], Call] = field(default_factory=dict)

    @property
    def terms(self) -> list[Term]:
        return [term for call in self.library.values() for term in call.terms]
