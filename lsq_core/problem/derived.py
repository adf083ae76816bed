"""The `derived` quantities: expressions of the parameters, of constants, and of earlier ones."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.formula.derivatives import forward_gradients
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.graph import Graph
from lsq_core.models.operators import model_of
from lsq_core.problem.block import ResidualBlock


class Comparisons(NamedTuple):
    """The quantities that read a named curve's parameters, as ec50['B']/ec50['A'] does."""

    graph: Graph
    roots: dict[str, int]
    # Each name's curve and its place among the parameters. Without a curve it is each one's own.
    places: dict[str, tuple[int | None, int]]
    columns: dict[str, Floats]
    order: tuple[str, ...]  # of all the derived quantities


class Derived:
    """`slots` has the place of each of the graph's names among the parameters.

    The methods take all the parameters along the last axis, with any axes before it.
    """

    def __init__(
        self,
        graph: Graph,
        roots: dict[str, int],
        slots: dict[str, int],
        constants: dict[str, float],
        columns: dict[str, Floats] | None = None,
        comparisons: Comparisons | None = None,
    ) -> None:
        self.columns = columns or {}  # the graph's other names, with a value for each curve
        self.comparisons = comparisons
        self.constants = constants  # the variables that the graph holds as numbers
        self.names, self._roots = tuple(roots), list(roots.values())
        self._graph, self._slots = graph, slots
        self._gradients = forward_gradients(graph, self._roots, slots)

    def select(self, which: int | Ints | slice) -> "Derived":
        """For some of the curves, or for one."""
        if not self.columns:
            return self
        other = copy(self)
        other.columns = {name: each[which] for name, each in self.columns.items()}
        return other

    def values(self, parameters: Floats) -> Floats:
        """… × quantities"""
        return self._evaluate(self._roots, parameters)

    def gradients(self, parameters: Floats, free: Ints) -> Floats:
        """… × quantities × the `free` parameters"""
        column = dict(zip(free.tolist(), range(len(free)), strict=True))
        entries = [
            (row, column[self._slots[name]], node)
            for row, gradient in enumerate(self._gradients)
            for name, node in gradient.items()
            if self._slots[name] in column
        ]
        gradients = np.zeros((*parameters.shape[:-1], len(self.names), len(free)))
        if entries:
            rows, columns, nodes = zip(*entries, strict=True)
            gradients[..., rows, columns] = self._evaluate(nodes, parameters)
        return gradients

    def depend_on(self, marked: Bools) -> Bools:
        used = ([self._slots[name] for name in gradient] for gradient in self._gradients)
        return np.array([marked[places].any() for places in used], bool)

    def of_curves(self, places: Ints, labels: Sequence[object]) -> tuple["Derived", Ints]:
        """For curves whose parameters are at `places` in one vector; and where each one's are.

        A quantity that is the same for all of them is there once.
        """
        graph, slots, names, nodes = self._graph, dict[str, int](), dict[int, str](), []
        for curve, (label, own) in enumerate(zip(labels, places.tolist(), strict=True)):
            slots |= {f"`{own[slot]}": own[slot] for slot in self._slots.values()}
            moved = {name: graph.name(f"`{own[slot]}") for name, slot in self._slots.items()}
            moved |= {name: graph.constant(each[curve]) for name, each in self.columns.items()}
            nodes += [graph.substitute(root, moved) for root in self._roots]
            for name, node in zip(self.names, nodes[-len(self.names) :], strict=True):
                names[node] = name if node in names else f"{name}[{label}]"
        roots = {name: node for node, name in names.items()}
        place = {node: at for at, node in enumerate(roots.values())}
        at = np.array([place[node] for node in nodes], np.int64)
        whole = Derived(graph, roots, slots, self.constants)
        return whole, at.reshape(len(places), len(self.names))

    def prior(self, index: int, mean: float, sigma: float) -> ResidualBlock:
        """One more residual, (quantity − mean)/sigma."""
        names = tuple(self._gradients[index])
        numbers = {name: self._graph.constant(float(each)) for name, each in self.columns.items()}
        model = model_of(
            self._graph, [self._graph.substitute(self._roots[index], numbers)], names, ()
        )
        slots = np.array([self._slots[name] for name in names], np.int64)
        row, sigmas = np.zeros(1, np.int64), np.array([sigma])
        return ResidualBlock(model, {}, np.array([mean]), row, sigma=sigmas, slots=slots)

    def _evaluate(self, roots: Sequence[int], parameters: Floats) -> Floats:
        known = {name: parameters[..., slot] for name, slot in self._slots.items()} | self.columns
        values = np.empty((*parameters.shape[:-1], len(roots)))
        for index, value in enumerate(evaluate(self._graph, roots, known)):
            values[..., index] = value
        return values


NO_DERIVED = Derived(Graph(), {}, {}, {})
