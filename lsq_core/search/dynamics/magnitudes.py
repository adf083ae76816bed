"""Draws parameters of the sizes that the equations and the data imply, by dimensional analysis.

Terms of one sum are of like size, a term changes its state within a time that the data resolve, and
a response is of the size of its data. In logarithms those are linear equations for the sizes of the
parameters and the states. Solving them with random errors gives draws that follow any change of
units.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.decomposition import terms_of
from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.formula.rate_equations import TIME, RateEquations

# How far two sizes may differ, as a standard deviation of the logarithm.
_EXACT, _MEASURED, _ALIKE, _ROUGH, _UNKNOWN = 1e-3, 0.3, 1.3, 2.5, 300.0
_BOLDNESS = (0.6, 2.0)  # the range of a draw's own factor on those
_EXPONENTS = (1.0, 2.0)
_COMPARISONS = (Op.LESS, Op.LESS_EQUAL, Op.EQUAL)
_LOGARITHMS = {Op.LOG: 1.0, Op.LOG2: math.log(2), Op.LOG10: math.log(10)}


class Measured(NamedTuple):
    """One response."""

    root: int
    times: Floats
    observed: Floats


def draw_sizes(
    graph: Graph,
    equations: RateEquations,
    responses: Sequence[Measured],
    known: Mapping[str, Floats | float],
    names: Sequence[str],
    count: int,
    rng: np.random.Generator,
) -> Floats:
    """Positive values of the `names`, a row a draw. `known` has all other names but the states."""
    has_exponents = any(
        set(graph.names_in(graph.nodes[at].args[1])) & set(names)
        for at in graph.with_op([Op.POW], *equations.nodes, *(each.root for each in responses))
    )
    exponents = _EXPONENTS[: 1 + has_exponents]
    draws = [
        _Balance(graph, equations, responses, known, names, exponent).draw(count, rng)
        for exponent in exponents
    ]
    return np.exp(np.choose(np.arange(count)[:, None] % len(draws), draws)[:, : len(names)])


class _Balance:
    """A size is a vector: the powers of the unknown sizes, and then the logarithm of a factor.

    Zero has no size, which is None.
    """

    def __init__(
        self,
        graph: Graph,
        equations: RateEquations,
        responses: Sequence[Measured],
        known: Mapping[str, Floats | float],
        names: Sequence[str],
        exponent: float,
    ) -> None:
        self._graph, self._exponent = graph, exponent
        unknowns = [*names, *equations.solutions]
        *units, self._unit = np.eye(len(unknowns) + 1)
        self._rows: list[Floats] = []
        self._sizes: dict[int, Floats | None] = {}
        times = np.unique(np.concatenate([each.times for each in responses])) - equations.origin
        times = times[times > 0] if times[-1] > 0 else np.ones(1)
        # From the first sample's time, or the usual gap, to the whole span.
        shortest = min(times[0], np.median(np.diff(times, prepend=0.0)))
        low, high = math.log(shortest), math.log(times[-1])
        scale, spread = self._unit * (low + high) / 2, max((high - low) / 2.5, 1.0)
        self._named = {name: self._of(values) for name, values in known.items()}
        self._named |= dict(zip(unknowns, units, strict=True)) | {TIME: scale}

        for own, slope, start in zip(
            units[len(names) :], equations.slopes, equations.initial, strict=True
        ):
            for term, _ in terms_of(graph, slope):
                self._tie(self._size(term), own - scale, spread)
            self._tie(self._size(start), own, _ROUGH)
        for target, time, amount in equations.jumps:
            self._tie(self._size(time), scale, spread)
            self._tie(self._size(amount), self._named[target], _ALIKE)
        at_start = dict(zip(equations.solutions, equations.initial, strict=True))
        for root, own_times, observed in responses:
            while (op := graph.nodes[root].op) in _LOGARITHMS:
                root, observed = graph.nodes[root].args[0], np.exp(observed * _LOGARITHMS[op])
            self._tie(self._size(root), self._of(observed), _MEASURED)
            first = self._of(observed[own_times == own_times.min()])
            self._tie(self._size(graph.substitute(root, at_start)), first, _ALIKE / 2)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        width = len(self._unit) - 1
        rows = np.reshape(self._rows, (-1, width + 1))
        inverse = np.linalg.pinv(np.vstack([rows[:, :-1], np.eye(width) / _UNKNOWN]))[
            :, : len(rows)
        ]
        errors = rng.standard_normal((count, len(rows))) * rng.uniform(*_BOLDNESS, (count, 1))
        return np.asarray((errors - rows[:, -1]) @ inverse.T)

    def _of(self, values: Floats | float) -> Floats | None:
        sizes = np.abs(np.atleast_1d(values))
        sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
        return self._unit * math.log(np.quantile(sizes, 0.75)) if len(sizes) else None

    def _tie(self, one: Floats | None, other: Floats | None, spread: float) -> Floats | None:
        """Notes that the two are alike, and returns their common size."""
        if one is None or other is None:
            return other if one is None else one
        if (one - other)[:-1].any():
            self._rows.append((one - other) / spread)
        return (one + other) / 2

    def _size(self, root: int) -> Floats | None:
        for node in self._graph.needed_for([root]):
            if node not in self._sizes:
                self._sizes[node] = self._size_of(node)
        return self._sizes[root]

    def _size_of(self, node: int) -> Floats | None:
        op, args, number, name = self._graph.nodes[node]
        if not args:
            return self._named[name] if name else self._of(number)
        (a, *rest), one = (self._sizes[arg] for arg in args), self._unit * 0
        if op in (Op.ADD, Op.SUB, Op.MIN, Op.MAX, Op.HYPOT, Op.MOD):
            return self._tie(a, rest[0], _ALIKE)
        if op is Op.WHERE:
            return self._tie(rest[0], rest[1], _ALIKE)
        if op in _COMPARISONS:
            self._tie(a, rest[0], _ALIKE)
            return one
        if op in (Op.MUL, Op.CHAIN, Op.DIV):
            if a is None or rest[0] is None:
                return None
            return a - rest[0] if op is Op.DIV else a + rest[0]
        if op is Op.POW:
            if (power := self._graph.number_at(args[1])) is None:
                power = self._power(rest[0])
            return None if a is None else a * power
        if op in (Op.NEG, Op.ABS, Op.SQRT):
            return a if a is None or op is not Op.SQRT else a / 2
        if op not in (*_LOGARITHMS, Op.SIGN):
            self._tie(a, one, _ALIKE)
        return one

    def _power(self, size: Floats | None) -> float:
        if size is None or not size[:-1].any():
            return 0.0 if size is None else math.exp(size[-1])
        self._tie(size, self._unit * math.log(self._exponent), _EXACT)
        return self._exponent
