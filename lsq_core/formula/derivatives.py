"""Exact derivatives of a graph, as new nodes of it, by reverse accumulation.

Products use CHAIN, in which zero beats infinity and NaN. That gives the limit of a derivative
wherever the value itself is finite (x^h at x = 0, a sigmoid whose exponential overflows), and lets
`where` ignore its other branch.

Factors that are the same at every point are gathered apart from those that are not, so that a
tape computes their product once and not once a point.
"""

from collections.abc import Callable, Collection, Sequence
from functools import partial, reduce
from typing import NamedTuple, TypeVar

from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.formula.partials import partial_factors

Key = TypeVar("Key")


class _Product(NamedTuple):
    pointwise: int
    uniform: int


def gradient(
    graph: Graph, root: int, names: Sequence[str], uniform: Collection[str] | None = None
) -> list[int]:
    """The derivative of `root` by each of `names`; `graph.zero` where it has none.

    `uniform` are the names with one value for all points: by default, `names`. It affects only
    the cost. Derivatives can be differentiated once more.
    """
    sweep = _Sweep(graph, root, set(names), set(names if uniform is None else uniform))
    totals: dict[str, _Product] = {}
    for node, outer in sweep.adjoints(root, stop_at_uniform=True).items():
        for leaf, inner in sweep.adjoints(node, stop_at_uniform=False).items():
            sweep.add(totals, graph.nodes[leaf].name, sweep.times(outer, inner))
    return [
        graph.apply(Op.CHAIN, *totals[name]) if name in totals else graph.zero for name in names
    ]


def forward_gradients(
    graph: Graph, roots: Sequence[int], names: Collection[str] | None = None
) -> list[dict[str, int]]:
    """Each root's derivative by each name in it, in one pass however much the roots share.

    Only this direction passes through the operators.
    """
    tangents: dict[int, dict[str, int]] = {}
    for position in graph.needed_for(roots):
        op, args, _, name = graph.nodes[position]
        is_seed = op is Op.NAME and (names is None or name in names)
        tangent = tangents[position] = {name: graph.one} if is_seed else {}
        for index, arg in enumerate(args):
            if tangents[arg]:
                passed = _linear_map(graph, position, index)
                for leaf, inner in tangents[arg].items():
                    tangent[leaf] = graph.apply(
                        Op.ADD, tangent.get(leaf, graph.zero), passed(inner)
                    )
    return [tangents[root] for root in roots]


def _linear_map(graph: Graph, node: int, index: int) -> Callable[[int], int]:
    """From the derivative of one argument to its share in that of the node."""
    op, args, _, _ = graph.nodes[node]
    chain = partial(graph.apply, Op.CHAIN)
    if op is Op.CONV or (op, index) in ((Op.INTERP, 2), (Op.INTEGRAL, 0)):
        return lambda inner: graph.apply(op, *args[:index], inner, *args[index + 1 :])
    if op is Op.INTERP:
        slope = graph.apply(Op.SLOPE, *args)
        if index == 0:
            return partial(chain, slope)
        falling = graph.apply(Op.NEG, slope)
        return lambda inner: chain(falling, graph.apply(Op.INTERP, *args[:2], inner))
    if op is Op.INTEGRAL:  # Leibniz's rule
        at_limit = graph.substitute(args[0], {graph.nodes[args[1]].name: args[index]})
        return partial(chain, at_limit if index == 3 else graph.apply(Op.NEG, at_limit))
    return partial(reduce, chain, partial_factors(graph, node, index))


class _Sweep:
    def __init__(self, graph: Graph, root: int, names: set[str], uniform_names: set[str]) -> None:
        self.graph = graph
        self.uniform_names = uniform_names
        self.uniform: list[bool] = []
        self.active: set[int] = set()
        for position in graph.needed_for([root]):
            node = graph.nodes[position]
            if (node.op is Op.NAME and node.name in names) or self.active.intersection(node.args):
                self.active.add(position)

    def adjoints(self, root: int, stop_at_uniform: bool) -> dict[int, _Product]:
        """The derivative of `root` by each name, or by each uniform node on the way to one."""
        graph = self.graph
        pending = {root: _Product(graph.one, graph.one)} if root in self.active else {}
        ends = {}
        for position in reversed(graph.needed_for([root])):
            adjoint = pending.pop(position, None)
            if adjoint is None or graph.zero in adjoint:
                continue
            op, args, _, _ = graph.nodes[position]
            if op is Op.NAME or (stop_at_uniform and self.is_uniform(position)):
                ends[position] = adjoint
                continue
            for index, arg in enumerate(args):
                if arg in self.active:
                    factors = partial_factors(graph, position, index)
                    self.add(pending, arg, self.times(adjoint, factors))
        return ends

    def times(self, product: _Product, factors: Sequence[int]) -> _Product:
        pointwise, uniform = product
        for factor in factors:
            if self.is_uniform(factor):
                uniform = self.graph.apply(Op.CHAIN, uniform, factor)
            else:
                pointwise = self.graph.apply(Op.CHAIN, pointwise, factor)
        return _Product(pointwise, uniform)

    def add(self, sums: dict[Key, _Product], key: Key, term: _Product) -> None:
        graph, old = self.graph, sums.get(key)
        if old is None:
            sums[key] = term
        elif old.pointwise == term.pointwise:
            sums[key] = _Product(old.pointwise, graph.apply(Op.ADD, old.uniform, term.uniform))
        else:
            terms = (graph.apply(Op.CHAIN, *each) for each in (old, term))
            sums[key] = _Product(graph.apply(Op.ADD, *terms), graph.one)

    def is_uniform(self, position: int) -> bool:
        for node in self.graph.nodes[len(self.uniform) : position + 1]:
            if node.op is Op.NAME:
                self.uniform.append(node.name in self.uniform_names)
            else:
                self.uniform.append(all(self.uniform[arg] for arg in node.args))
        return self.uniform[position]
