"""What a formula's graph says about its parameters: sums, products, components and waves."""

from collections.abc import Container, Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

from lsq_core.formula.decomposition import addends, factors_of, multiplicands, terms_of
from lsq_core.formula.derivatives import gradient
from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op

WAVES = (Op.SIN, Op.COS, Op.TAN)


class Component(NamedTuple):
    """A peak, a decay or a wave of a sum: indices of its parameters, in the formula's order."""

    shape: tuple[int, ...]
    amplitudes: tuple[int, ...]


class Structure:
    def __init__(self, graph: Graph, root: int, names: Sequence[str], linear: int) -> None:
        self.graph, self.root, self.names, self.linear = graph, root, names, linear
        self.index = {name: index for index, name in enumerate(names)}
        self.names_in = cache(lambda node: frozenset(graph.names_in(node)))
        self.addends, self.multiplicands = partial(addends, graph), partial(multiplicands, graph)
        self.terms = cache(partial(terms_of, graph))
        self.factors = cache(partial(factors_of, graph))

    def is_pointwise(self, node: int) -> bool:
        return not self.index.keys() >= self.names_in(node)

    def nonlinear_in(self, node: int) -> tuple[int, ...]:
        indices = (self.index.get(name, -1) for name in self.names_in(node))
        return tuple(sorted(index for index in indices if index >= self.linear))

    @cached_property
    def bases(self) -> list[int]:
        """What each linear parameter multiplies."""
        return gradient(self.graph, self.root, self.names[: self.linear])

    def form(self, node: int) -> int:
        """The same for two nodes that differ only in their parameters' names."""
        return self._forms[node]

    @cached_property
    def _forms(self) -> dict[int, int]:
        return forms_of(self.graph, [self.root, *self.bases], self.index)

    @cached_property
    def removable(self) -> list[Component]:
        """Those that vanish with their amplitudes."""
        return [each for each in self.components if each.amplitudes]

    @cached_property
    def components(self) -> list[Component]:
        """Groups of nonlinear parameters that can be drawn afresh while the others stay."""
        groups: dict[tuple[int, ...], tuple[int, ...]] = {}
        for index, basis in enumerate(self.bases):
            shape = self.nonlinear_in(basis)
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
    def mixes_waves(self) -> bool:
        """Whether one wave multiplies another or moves its phase, which makes sidebands."""
        waves = [set(self.nonlinear_in(angle)) for angle in self.angles]
        return any(sum(wave <= set(each.shape) for wave in waves) > 1 for each in self.components)

    def has_wave(self, node: int) -> bool:
        return not set(self.graph.needed_for([node])).isdisjoint(self.angles)

    @cached_property
    def shifts(self) -> dict[int, tuple[int, int]]:
        """For each parameter that moves a wave as a whole: the angle, and its derivative by it."""
        shifts = {}
        for angle in self.angles:
            indices = self.nonlinear_in(angle)
            jacobian = gradient(self.graph, angle, [self.names[i] for i in indices], self.names)
            for index, derivative in zip(indices, jacobian, strict=True):
                if not self.is_pointwise(derivative):
                    shifts[index] = (angle, derivative)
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


def forms_of(graph: Graph, roots: Sequence[int], parameters: Container[str]) -> dict[int, int]:
    """A number for each node, which is equal where only the names of `parameters` differ."""
    forms: dict[int, int] = {}
    numbers: dict[tuple[object, ...], int] = {}
    for node in graph.needed_for(roots):
        op, args, number, name = graph.nodes[node]
        parts = [forms[arg] for arg in args]
        if op in (Op.ADD, Op.MUL):
            parts.sort()
        key = op, *parts, number, None if name in parameters else name
        forms[node] = numbers.setdefault(key, len(numbers))
    return forms
