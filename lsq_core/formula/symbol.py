"""A node with arithmetic, so that code which builds a graph reads as mathematics."""

from typing import Any, TypeAlias

import numpy as np

from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op

_OF_NUMPY: dict[Any, Op] = {
    np.sqrt: Op.SQRT, np.log: Op.LOG, np.log1p: Op.LOG1P, np.minimum: Op.MIN, np.maximum: Op.MAX,
    np.less: Op.LESS, np.less_equal: Op.LESS_EQUAL, np.equal: Op.EQUAL, np.where: Op.WHERE,
}  # fmt: skip


class Symbol:
    """Some of NumPy's functions take it too, so one definition serves arrays and kernels."""

    def __init__(self, graph: Graph, node: int) -> None:
        self.graph, self.node = graph, node

    def of(self, op: Op, *args: "Operand") -> "Symbol":
        return Symbol(self.graph, self.graph.apply(op, *(node_of(self.graph, arg) for arg in args)))

    def then(self, op: Op, *others: "Operand") -> "Symbol":
        return self.of(op, self, *others)

    def __array_ufunc__(self, function: Any, _: str, *args: "Operand") -> "Symbol":
        return self * self if function is np.square else self.of(_OF_NUMPY[function], *args)

    def __array_function__(self, function: Any, _: Any, args: Any, named: Any) -> "Symbol":
        return self.of(_OF_NUMPY[function], *args)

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

    __radd__, __rmul__ = __add__, __mul__


Operand: TypeAlias = Symbol | float


def node_of(graph: Graph, operand: Operand) -> int:
    return operand.node if isinstance(operand, Symbol) else graph.constant(operand)
