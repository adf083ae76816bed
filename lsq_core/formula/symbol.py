"""A node with arithmetic, so that code which builds a graph reads as mathematics."""

from typing import TypeAlias

from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op


class Symbol:
    def __init__(self, graph: Graph, node: int) -> None:
        self.graph, self.node = graph, node

    def of(self, op: Op, *args: "Operand") -> "Symbol":
        return Symbol(self.graph, self.graph.apply(op, *(node_of(self.graph, arg) for arg in args)))

    def then(self, op: Op, *others: "Operand") -> "Symbol":
        return self.of(op, self, *others)

    def __abs__(self) -> "Symbol":
        return self.then(Op.ABS)

    def __neg__(self) -> "Symbol":
        return self.then(Op.NEG)

    def __add__(self, other: "Operand") -> "Symbol":
        return self.of(Op.ADD, self, other)

    def __sub__(self, other: "Operand") -> "Symbol":
        return self.of(Op.SUB, self, other)

    def __rsub__(self, other: float) -> "Symbol":
        return self.of(Op.SUB, other, self)

    def __mul__(self, other: "Operand") -> "Symbol":
        return self.of(Op.MUL, self, other)

    def __truediv__(self, other: "Operand") -> "Symbol":
        return self.of(Op.DIV, self, other)

    def __rtruediv__(self, other: float) -> "Symbol":
        return self.of(Op.DIV, other, self)


Operand: TypeAlias = Symbol | float


def node_of(graph: Graph, operand: Operand) -> int:
    return operand.node if isinstance(operand, Symbol) else graph.constant(operand)
