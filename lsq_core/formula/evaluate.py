"""Evaluates a graph with NumPy: for preparing data, for predictions, and to check the kernels."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import OPERATORS, Op
from lsq_core.formula.operators import Decay, Interpolation, convolutions
from lsq_core.formula.quadrature import Quadrature

_ALLOWED_ERROR = 1e-8

Values: TypeAlias = Mapping[str, Floats | float]


def evaluate(graph: Graph, roots: Sequence[int], values: Values) -> list[Floats]:
    """Each root, in the shape to which its own names broadcast. It may be one of `values`."""
    return Plan(graph, roots)(values)


class Plan:
    """The steps that evaluate the `roots`. Operators that can share their work are one step."""

    def __init__(self, graph: Graph, roots: Sequence[int], decay: Decay | None = None) -> None:
        self.graph, self.roots, self._decay = graph, roots, decay
        self._steps, self._integrands = self._schedule(), dict[int, Plan]()
        self._last_use = {arg: step[0] for step in self._steps for arg in self._operands(*step)}
        self._last_use.update(dict.fromkeys(roots, -1))

    @np.errstate(all="ignore")
    def __call__(self, values: Values, quadrature: Quadrature | None = None) -> list[Floats]:
        """Without a `quadrature` that keeps its error, an integral that is inexact is NaN."""
        known: dict[int, Any] = {}
        nodes, last_use = self.graph.nodes, self._last_use
        for step in self._steps:
            position = step[0]
            op, args, number, name = nodes[position]
            if op.function is not None:
                known[position] = op.function(*[known[arg] for arg in args])
            elif args:
                quadrature = quadrature or Quadrature(allowed_error=_ALLOWED_ERROR)
                known.update(zip(step, self._operate(step, known, values, quadrature), strict=True))
                args = tuple(self._operands(*step))
            elif op is Op.TABLE:
                known[position] = self.graph.tables[name]
            else:
                known[position] = values[name] if name else number
            for arg in args:
                if last_use[arg] == position:
                    known.pop(arg, None)
        return [np.asarray(known[root], dtype=np.float64) for root in self.roots]

    def _operands(self, *step: int) -> list[int]:
        """An integrand is evaluated at other points, by a plan of its own."""
        nodes = (self.graph.nodes[position] for position in step)
        return [
            arg for op, args, _, _ in nodes for arg in (args[2:] if op is Op.INTEGRAL else args)
        ]

    def _schedule(self) -> list[tuple[int, ...]]:
        graph = self.graph
        order = graph.needed_for(self.roots)
        if not graph.has_operators:
            return list(zip(order))
        needed = set(self.roots)
        for position in reversed(order):
            if position in needed:
                needed.update(self._operands(position))
        # By the operators on the way to each node, and then by what it has in common with others.
        keys: dict[int, tuple[int, ...]] = {}
        for position in sorted(needed):
            op, args, _, _ = graph.nodes[position]
            rank = max((keys[arg][0] for arg in self._operands(position)), default=0)
            if op in OPERATORS:
                common = {Op.CONV: (0,), Op.INTEGRAL: (1, *args[1:])}.get(op, (2, *args[:2]))
                keys[position] = (rank + 1, *common)
            else:
                keys[position] = (rank, 3, position)
        return [tuple(step) for _, step in groupby(sorted(keys, key=keys.__getitem__), keys.get)]

    def _operate(
        self, step: tuple[int, ...], known: dict[int, Any], values: Values, quadrature: Quadrature
    ) -> Any:
        nodes = [self.graph.nodes[position] for position in step]
        op, args, _, _ = nodes[0]
        if op is Op.CONV:
            count = max(np.shape(each)[-1:] for each in values.values())[0]
            return convolutions([node.args for node in nodes], known, count, self._decay)
        if op is not Op.INTEGRAL:
            table = Interpolation(known[args[0]], known[args[1]])
            return [
                (table.value if node.op is Op.INTERP else table.slope)(known[node.args[2]])
                for node in nodes
            ]
        if step[0] not in self._integrands:
            self._integrands[step[0]] = Plan(self.graph, [node.args[0] for node in nodes])
        variable, limits = self.graph.nodes[args[1]].name, (known[args[2]], known[args[3]])
        return self._integrands[step[0]].integrate(variable, *limits, values, quadrature)

    @cached_property
    def _names(self) -> set[str]:
        leaves = self.graph.with_op((Op.NAME, Op.BOUND), *self.roots)
        return {self.graph.nodes[leaf].name for leaf in leaves}

    def integrate(
        self, variable: str, lower: Any, upper: Any, values: Values, quadrature: Quadrature
    ) -> Floats:
        names = self._names - {variable}
        own = {name: np.asarray(values[name]) for name in names if name in values}
        shape = np.broadcast_shapes(*map(np.shape, (lower, upper, *own.values())))
        flat = partial(_flattened, shape)
        own = {name: flat(each) if each.ndim else each for name, each in own.items()}

        def integrands(rows: Ints, points: Floats) -> Floats:
            at = {name: each[rows, None] if each.ndim else each for name, each in own.items()}
            return np.array(
                np.broadcast_arrays(*self(at | {variable: points}, quadrature), points)[:-1]
            )

        found = quadrature.integrate(integrands, len(self.roots), flat(lower), flat(upper))
        return found.reshape(len(self.roots), *shape)


def _flattened(shape: tuple[int, ...], values: Any) -> Floats:
    return np.broadcast_to(values, shape).ravel()
