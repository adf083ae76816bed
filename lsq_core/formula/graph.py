"""Expressions as one ordered list of nodes, in which equal subexpressions are one node.

A node is its position in the list, and comes after its arguments. So every pass is a loop: a
recursive walk would overflow on a long flat sum.
"""

import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.operations import OPERATORS, Op

_COMMUTATIVE = {Op.ADD, Op.MUL, Op.CHAIN, Op.EQUAL}


class Node(NamedTuple):
    op: Op
    args: tuple[int, ...] = ()
    number: float = 0.0  # of a CONSTANT
    name: str = ""  # of a NAME, a TABLE or a BOUND


class Graph:
    """Only ever grows, so a node stays valid. Not safe to grow from two threads."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.tables: dict[str, Floats] = {}
        self.has_operators = False
        self._positions: dict[Node, int] = {}
        self._constants: set[int] = set()
        self.zero = self.constant(0.0)
        self.one = self.constant(1.0)

    def constant(self, number: float) -> int:
        node = self._intern(Node(Op.CONSTANT, number=float(number)))
        self._constants.add(node)
        return node

    def name(self, name: str) -> int:
        return self._intern(Node(Op.NAME, name=name))

    def table(self, name: str, values: Floats) -> int:
        self.tables[name] = values
        return self._intern(Node(Op.TABLE, name=name))

    def bound(self) -> int:
        """A new variable of integration. No formula can spell a name that holds a backtick."""
        return self._intern(Node(Op.BOUND, name=f"`{len(self.nodes)}"))

    def number_at(self, node: int) -> float | None:
        return self.nodes[node].number if node in self._constants else None

    def apply(self, op: Op, *args: int) -> int:
        """The node for `op` of `args`, simplified only in ways that change no value."""
        if op in OPERATORS:
            self.has_operators = True
        elif self._constants.issuperset(args):
            with np.errstate(all="ignore"):
                return self.constant(op.function(*(self.nodes[arg].number for arg in args)))
        if op in _COMMUTATIVE:
            args = tuple(sorted(args))  # zero and one, the first nodes, come first
        simpler = self._simplified(op, args)
        return self._intern(Node(op, args)) if simpler is None else simpler

    def choose(self, number: int, nodes: Sequence[int], first: int = 0) -> int:
        """The one of the `nodes` whose place is the value of the node `number`."""
        if len(nodes) == 1:
            return nodes[0]
        half = len(nodes) // 2
        is_early = self.apply(Op.LESS, number, self.constant(first + half))
        early = self.choose(number, nodes[:half], first)
        return self.apply(
            Op.WHERE, is_early, early, self.choose(number, nodes[half:], first + half)
        )

    def needed_for(self, roots: Iterable[int]) -> list[int]:
        """The roots and all that they depend on, in order."""
        pending = list(roots)
        needed = set(pending)
        while pending:
            for arg in self.nodes[pending.pop()].args:
                if arg not in needed:
                    needed.add(arg)
                    pending.append(arg)
        return sorted(needed)

    def names_in(self, *roots: int) -> list[str]:
        nodes = (self.nodes[node] for node in self.needed_for(roots))
        return [node.name for node in nodes if node.op is Op.NAME]

    def with_op(self, ops: Container[Op], *roots: int) -> list[int]:
        return [node for node in self.needed_for(roots) if self.nodes[node].op in ops]

    def substitute(self, root: int, replacements: Mapping[str, int]) -> int:
        """`root` with other nodes in place of some names."""
        return self.rewrite(
            root, lambda node: None if node.op is Op.TABLE else replacements.get(node.name)
        )

    def rewrite(self, root: int, rule: Callable[[Node], int | None]) -> int:
        """The `rule` sees each node with its new arguments, and may give another in its place."""
        rebuilt: dict[int, int] = {}
        for position in self.needed_for([root]):
            node = self.nodes[position]
            args = tuple(rebuilt[arg] for arg in node.args)
            if (new := rule(node if args == node.args else Node(node.op, args))) is None:
                new = position if args == node.args else self.apply(node.op, *args)
            rebuilt[position] = new
        return rebuilt[root]

    def _intern(self, node: Node) -> int:
        position = self._positions.setdefault(node, len(self.nodes))
        if position == len(self.nodes):
            self.nodes.append(node)
        return position

    def _simplified(self, op: Op, args: tuple[int, ...]) -> int | None:
        first, last = args[0], args[-1]
        if op is Op.CHAIN:
            return self._simplified_chain(first, last)
        if (op is Op.ADD and first == self.zero) or (op is Op.MUL and first == self.one):
            return last
        if (op is Op.SUB and last == self.zero) or (op in (Op.DIV, Op.POW) and last == self.one):
            return first
        if op is Op.POW and last == self.zero:
            return self.one
        if op is Op.POW and self.number_at(last) == 2:
            return self.apply(Op.MUL, first, first)
        if op is Op.WHERE and first in (self.zero, self.one):
            return last if first == self.zero else args[1]
        if op is Op.NEG and self.nodes[first].op is Op.NEG:
            return self.nodes[first].args[0]
        return None

    def _simplified_chain(self, first: int, last: int) -> int | None:
        if first == self.zero:
            return self.zero
        for node in self._constants.intersection((first, last)):
            if math.isfinite(self.nodes[node].number):
                return self.apply(Op.MUL, first, last)
        return None
