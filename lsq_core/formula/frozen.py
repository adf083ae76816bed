"""Expressions as plain values, so that what is compiled from them can be kept by content."""

from collections.abc import Sequence
from typing import NamedTuple

from lsq_core.formula.graph import Graph, Node


class Frozen(NamedTuple):
    """Of expressions that hold no operator."""

    nodes: tuple[tuple[int, Node], ...]
    roots: tuple[int, ...]

    @classmethod
    def of(cls, graph: Graph, roots: Sequence[int]) -> "Frozen":
        return cls(tuple((at, graph.nodes[at]) for at in graph.needed_for(roots)), tuple(roots))

    def thawed(self) -> tuple[Graph, list[int]]:
        """In a graph of their own, so that nothing depends on what else was derived."""
        graph, moved = Graph(), dict[int, int]()
        for at, (op, args, number, name) in self.nodes:
            if args:
                moved[at] = graph.apply(op, *(moved[arg] for arg in args))
            else:
                moved[at] = graph.name(name) if name else graph.constant(number)
        return graph, [moved[root] for root in self.roots]
