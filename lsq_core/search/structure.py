"""What a formula's graph says about its parameters: sums, products, components and waves."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

from lsq_core.formula.derivatives import gradient
from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op

WAVES = (Op.SIN, Op.COS, Op.TAN)

_Parts = list[tuple[int, float]]


class Component(NamedTuple):
    """A peak, a decay or a wave of a sum: indices of its parameters, in the formula's order."""

    shape: tuple[int, ...]
    amplitudes: tuple[int, ...]


class Structure:
    def __init__(self, graph: Graph, root: int, names: Sequence[str], linear: int) -> None:
        self.graph, self.root, self.names, self.linear = graph, root, names, linear
        self.index = {name: index for index, name in enumerate(names)}
        self.names_in = cache(lambda node: frozenset(graph.names_in(node)))
        # A node as Σ coefficient·term, and as Π factor^power (but for the sign under a root).
        self.terms = cache(partial(_flattened, self.addends))
        self.factors = cache(partial(_flattened, self.multiplicands))

    def is_pointwise(self, node: int) -> bool:
        return not self.index.keys() >= self.names_in(node)

    def nonlinear_in(self, node: int) -> tuple[int, ...]:
        indices = (self.index.get(name, -1) for name in self.names_in(node))
        return tuple(sorted(index for index in indices if index >= self.linear))

    def addends(self, node: int) -> _Parts:
        op, args, _, _ = self.graph.nodes[node]
        signs = {Op.ADD: (1.0, 1.0), Op.SUB: (1.0, -1.0), Op.NEG: (-1.0,)}.get(op, ())
        return list(zip(args, signs, strict=False))

    def multiplicands(self, node: int) -> _Parts:
        op, args, _, _ = self.graph.nodes[node]
        if op is Op.NEG:
            return [(args[0], 1.0), (self.graph.constant(-1), 1.0)]
        if op is Op.POW and (power := self.graph.number_at(args[1])) is not None:
            return [(args[0], power)]
        powers = {Op.MUL: (1.0, 1.0), Op.DIV: (1.0, -1.0), Op.SQRT: (0.5,), Op.ABS: (1.0,)}
        return list(zip(args, powers.get(op, ()), strict=False))

    @cached_property
    def components(self) -> list[Component]:
        """Groups of nonlinear parameters that can be drawn afresh while the others stay."""
        groups: dict[tuple[int, ...], tuple[int, ...]] = {}
        for index, slope in enumerate(gradient(self.graph, self.root, self.names[: self.linear])):
            shape = self.nonlinear_in(slope)
            groups[shape] = (*groups.get(shape, ()), index)
        for term, _ in self.terms(self.root):
            groups.setdefault(self.nonlinear_in(term), ())
        return [Component(*group) for group in sorted(groups.items()) if group[0]]

    @cached_property
    def angles(self) -> list[int]:
        """The arguments of the waves whose frequency or phase is to be found."""
        nodes = (self.graph.nodes[node] for node in self.graph.needed_for([self.root]))
        angles = {node.args[0] for node in nodes if node.op in WAVES}
        return [angle for angle in sorted(angles) if self.nonlinear_in(angle)]

    @cached_property
    def shifts(self) -> dict[int, tuple[int, int]]:
        """For each parameter that moves a wave as a whole: the angle, and its slope by it."""
        shifts = {}
        for angle in self.angles:
            indices = self.nonlinear_in(angle)
            slopes = gradient(self.graph, angle, [self.names[i] for i in indices], self.names)
            for index, slope in zip(indices, slopes, strict=True):
                if not self.is_pointwise(slope):
                    shifts[index] = (angle, slope)
        return shifts

    @cached_property
    def positions(self) -> set[int]:
        """The parameters that are added to the data or taken from them, as in x − μ."""
        positions: set[int] = set()
        for node in self.graph.needed_for([self.root]):
            parts = [part for part, _ in self.addends(node)]
            if any(self.is_pointwise(part) and not self.nonlinear_in(part) for part in parts):
                uniform = (part for part in parts if not self.is_pointwise(part))
                positions.update(index for part in uniform for index in self.nonlinear_in(part))
        return positions


def _flattened(parts_of: Callable[[int], _Parts], node: int) -> _Parts:
    pending, leaves = {node: 1.0}, []
    while pending:
        # The latest node first, so that a shared one is opened once.
        latest = max(pending)
        outer = pending.pop(latest)
        parts = parts_of(latest)
        for part, inner in parts:
            pending[part] = pending.get(part, 0.0) + outer * inner
        if not parts and outer:
            leaves.append((latest, outer))
    return leaves[::-1]
