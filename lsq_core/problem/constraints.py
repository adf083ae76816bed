"""Constraints on the parameters: lower ≤ c(parameters) ≤ upper, with an equality's ends alike."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from lsq_core.arrays import Bools, Floats, Ints, Sparse
from lsq_core.formula.derivatives import forward_gradients
from lsq_core.formula.evaluate import Plan
from lsq_core.formula.graph import Graph
from lsq_core.formula.linearity import is_affine
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import listing


class Constraints:
    """Each of the `roots` is zero, or else not negative. `slots` places the graph's names.

    Derivatives are those at the places `rows` and `columns`, which run row after row.
    """

    def __init__(
        self,
        graph: Graph,
        roots: Sequence[tuple[int, bool, str]],
        slots: dict[str, int],
        constants: dict[str, float],
    ) -> None:
        """`roots` has each one's node, whether it is an equality, and its name."""
        self.constants = constants  # the variables that the graph holds as numbers
        self._graph, self._roots, self._slots = graph, list(roots), slots
        nodes = [node for node, _, _ in roots]
        self.lower = np.zeros(len(roots))
        self.upper = np.array([0.0 if is_equality else np.inf for _, is_equality, _ in roots])
        self.is_linear = np.array([is_affine(graph, node, set(slots)) for node in nodes])
        entries = sorted(
            (row, slots[name], node)
            for row, gradient in enumerate(forward_gradients(graph, nodes))
            for name, node in gradient.items()
        )
        self.rows, self.columns, derivatives = np.array(entries, np.int64).reshape(-1, 3).T
        self._values, self._derivatives = Plan(graph, nodes), Plan(graph, derivatives.tolist())

    def values(self, parameters: Floats) -> Floats:
        """… × constraints, from … × parameters."""
        return self._evaluate(self._values, parameters)

    def derivatives(self, parameters: Floats) -> Floats:
        return self._evaluate(self._derivatives, parameters)

    def name(self, row: int) -> str:
        return self._roots[row][2]

    @property
    def is_equality(self) -> Bools:
        return np.asarray(self.lower == self.upper)

    def misses(self, parameters: Floats) -> Floats:
        """By how much each is too high; NaN where it is undefined."""
        values = self.values(parameters)
        return np.asarray(values - np.clip(values, self.lower, self.upper))

    def within_inequalities(self, parameters: Floats) -> Bools:
        return np.asarray(((self.misses(parameters) == 0) | self.is_equality).all(axis=-1))

    def per_row(self, terms: Floats) -> Floats:
        """The sums of numbers that stand where the derivatives do."""
        return np.bincount(self.rows, terms, len(self.lower)).astype(np.float64, copy=False)

    def jacobian(self, entries: Floats, free: Ints, count: int) -> Sparse:
        """By the `free` ones of so many parameters. It stores its zeros too."""
        place = np.full(count, -1)
        place[free] = np.arange(len(free))
        kept = place[self.columns] >= 0
        starts = np.searchsorted(self.rows[kept], np.arange(len(self.lower) + 1))
        stored = entries[kept], place[self.columns[kept]], starts
        return sparse.csr_array(stored, (len(self.lower), len(free)))

    def normals(self, parameters: Floats, free: Ints) -> Floats:
        """The same as a dense matrix, at these parameters."""
        whole = np.zeros((len(self.lower), len(parameters)))
        whole[self.rows, self.columns] = self.derivatives(parameters)
        return whole[:, free]

    def of_curves(self, places: Ints, labels: Sequence[object]) -> "Constraints":
        """For curves whose parameters are at `places` in one vector. What they share is once."""
        graph, slots, roots = self._graph, dict[str, int](), dict[int, tuple[int, bool, str]]()
        for label, own in zip(labels, places.tolist(), strict=True):
            slots |= {f"`{own[slot]}": own[slot] for slot in self._slots.values()}
            moved = {name: graph.name(f"`{own[slot]}") for name, slot in self._slots.items()}
            for root, is_equality, name in self._roots:
                node = graph.substitute(root, moved)
                key = 2 * node + is_equality
                roots[key] = node, is_equality, name if key in roots else f"{name} for {label!r}"
        return Constraints(graph, list(roots.values()), slots, self.constants)

    def _evaluate(self, plan: Plan, parameters: Floats) -> Floats:
        known = {name: parameters[..., slot] for name, slot in self._slots.items()}
        values = np.empty((*parameters.shape[:-1], len(plan.roots)))
        for index, value in enumerate(plan(known)):
            values[..., index] = value
        return values


def contradiction(names: Sequence[str], proven: bool = True) -> LsqError:
    """Nonlinear constraints may have a solution that a local search does not find."""
    what = f"{listing(names)}{' together' if len(names) > 1 else ''}"
    detail = f"Nothing satisfies {what}. Remove or loosen a constraint."
    if not proven:
        detail = f"No values were found that satisfy {what}. Loosen a constraint, or start within."
    return LsqError(ErrorCode.NO_SOLUTION, detail, "constraints")
