"""Other parameters that give exactly the same curve: a model that is only locally identifiable.

Absorption and elimination can change places if the volume changes too, and no data tell which is
which. Such a twin is found by exchanging two quantities of the formula, and then restoring the
curve with the remaining parameters by Newton's method. That works on many curves at once.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.formula.decomposition import terms_of
from lsq_core.formula.derivatives import gradient
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.operations import Op
from lsq_core.models.model import Model
from lsq_core.models.ode import OdeModel
from lsq_core.models.transforms import roles_of
from lsq_core.problem.parameters import Parameters
from lsq_core.search.structure import WAVES
from lsq_core.solvers.tolerances import SAME_VALUE
from lsq_core.statistics.findings import Cause, Finding

_MOST_PARAMETERS, _MOST_PAIRS = 16, 10
_MOST_STEPS = 60  # each of which may change the curve's size by half
_RESTORED, _RESTORABLE = 1e-9, 1e-4  # of the curve: what is left, and what a linearisation leaves
_NOISE = 100  # times the precision of a model
_RIDGE = 1e-14


class Exchange(NamedTuple):
    """Of two nodes that hold only parameters."""

    pair: tuple[int, int]
    is_meaningful: bool  # and no mere change of labels or signs
    order: float  # the usual sign of the first less the second; 0 if there is none


class Twins:
    """`values` have a row a curve, and `inputs` a row of some of its points."""

    def __init__(self, model: Model, parameters: Parameters) -> None:
        self._model, self._free, self._names = model, parameters.free, parameters.free_names
        self._graph, self._root = graph, _ = roles_of(model)
        roots, rates = [self._root], None
        if isinstance(model, OdeModel):
            self._graph, self._root = graph, _ = model.response
            rates = _own_rates(model)
            roots = [self._root, *model.equations.nodes, *rates]
        self._restored = max(_RESTORED, _NOISE * model.precision)
        self.pairs: list[tuple[int, int]] = []
        if 1 < len(self._free) <= _MOST_PARAMETERS and not model.implicit:
            self._parameters, self._names_in = set(model.parameters), dict[int, frozenset[str]]()
            for at in graph.needed_for(roots):
                _, args, _, name = graph.nodes[at]
                own = frozenset([name] if name else [])
                self._names_in[at] = own.union(*(self._names_in[arg] for arg in args))
            pairs = self._candidates() if rates is None else self._pairs_of_rates(rates)
            self.pairs = list(islice(pairs, _MOST_PAIRS))
        self.points = 2 * len(self._free) + 4
        # Now, since a graph must not grow while threads read it.
        self._derivatives = {
            node: gradient(graph, node, self._names, model.parameters)
            for node in {node for pair in self.pairs for node in (*pair, self._root)}
        }

    def exchanges(self, values: Floats, inputs: Sequence[Floats]) -> Iterator[Exchange]:
        """The pairs that give some of these curves a twin."""
        found: list[Floats] = []
        for pair in self.pairs:
            twins = self.twins(pair, values, inputs)
            exists = np.isfinite(twins).all(axis=1)
            if exists.any() and not any(_are_same(twins, other).any() for other in found):
                found.append(twins)
                yield self._exchange(pair, np.array([values[exists][0], twins[exists][0]]))

    def is_astray(self, exchange: Exchange, values: Floats, starts: Floats) -> Bools:
        """Whether the twin is nearer to the given starts; without any, of the usual order."""
        own, given = (self._values_of(exchange.pair, each) for each in (values, starts))
        here, there = (
            np.nansum(np.log(abs(each / given)) ** 2, axis=0) for each in (own, own[::-1])
        )
        unusual = (own[0] - own[1]) * exchange.order < 0
        return np.asarray(np.where(np.isclose(here, there, rtol=1e-9), unusual, there < here))

    def twins(self, pair: tuple[int, int], values: Floats, inputs: Sequence[Floats]) -> Floats:
        """NaN for a curve that has none."""
        twins = np.full(values.shape, np.nan)
        wanted = self._equations(pair, values, inputs)[:, -1]
        wanted[:, :2] = wanted[:, 1::-1]
        units = np.where(np.isfinite(wanted), abs(wanted), np.nan)
        units[:, 2:] = np.sqrt(np.nansum(units[:, 2:] ** 2, axis=1, keepdims=True))
        units[:, :2] = units[:, :2].max(axis=1, keepdims=True)
        which = np.flatnonzero(~np.isclose(wanted[:, 0], wanted[:, 1], rtol=SAME_VALUE, atol=0))
        trial = self._exchanged(pair, values[which])
        for _ in range(_MOST_STEPS):
            if not len(which):
                break
            rows = self._equations(pair, trial, [each[which] for each in inputs])
            rows = np.where(np.isfinite(wanted[which, None]), rows / units[which, None], 0.0)
            gap = np.nan_to_num(wanted[which] / units[which]) - rows[:, -1]
            step, left = _least_squares(rows[:, :-1], gap)
            distance, size = np.linalg.norm([gap[:, 2:], rows[:, -1, 2:]], axis=2)
            done = np.linalg.norm(gap, axis=1) < self._restored
            twins[which[done]] = trial[done]
            # A divisor must not overshoot, and an amplitude must be able to pass through zero.
            share = np.where(distance < 1 + size * (1 - _RESTORABLE), size / distance / 2, 1.0)
            trial[:, self._free] += step * np.minimum(share, 1.0)[:, None]
            going = ~done & (left < _RESTORABLE * np.maximum(size, 1.0))
            which, trial = which[going], trial[going]
        return twins

    def finding(self, values: Floats, twins: Floats, fits: Ints) -> Finding:
        """Of the first of these fits."""
        differing = np.flatnonzero(~np.isclose(values[0], twins[0], rtol=SAME_VALUE, atol=0))
        point = {self._model.parameters[at]: twins[0, at] for at in differing}
        return Finding(Cause.TWIN, {"point": point}, fits, np.zeros(len(fits)))

    def _candidates(self) -> Iterator[tuple[int, int]]:
        """Parameters, and the rates of exponentials, that act apart within one term of the sum.

        Between two terms, or two waves, an exchange only moves labels.
        """
        graph, names_in, free = self._graph, self._names_in, set(self._names)
        nodes = {at: graph.nodes[at] for at in names_in if not self._is_uniform(at)}
        waves = [names_in[node.args[0]] for node in nodes.values() if node.op in WAVES]
        shaping, parts = free.difference(*waves), {names_in[at] for at in nodes}
        terms = [names_in[term] for term, _ in terms_of(graph, self._root) if term in nodes]
        for one, other in combinations(sorted(shaping, key=self._names.index), 2):
            apart = {(True, False), (False, True)} <= {(one in p, other in p) for p in parts}
            together = any({one, other} <= term for term in terms)
            if apart and together and not any(self._model.is_affine([n]) for n in (one, other)):
                yield graph.name(one), graph.name(other)
        exponents = [node.args[0] for node in nodes.values() if node.op in (Op.EXP, Op.EXPM1)]
        rates = {
            rate: names
            for exponent in exponents * (len(exponents) > 1)
            for rate in gradient(graph, exponent, self._model.variables, self._model.parameters)
            if (names := set(graph.names_in(rate))) & shaping and names <= self._parameters
        }
        for pair in combinations(rates, 2):
            names = (rates[pair[0]] | rates[pair[1]]) & free
            if len(names) > 2 and any(names <= term for term in terms):
                yield pair

    def _pairs_of_rates(self, rates: list[int]) -> Iterator[tuple[int, int]]:
        own = (at for at in rates if self._is_uniform(at) and self._names_in[at] & {*self._names})
        return combinations(dict.fromkeys(own), 2)

    def _is_uniform(self, node: int) -> bool:
        return self._names_in[node] <= self._parameters

    def _exchange(self, pair: tuple[int, int], both: Floats) -> Exchange:
        """`both` are a point and its twin."""
        graph, nodes = self._graph, self._names_in
        uniform = self._values_of(list(filter(self._is_uniform, nodes)), both)
        is_known = np.isclose(abs(both[1, :, None]), abs(uniform[:, 0]), rtol=SAME_VALUE, atol=0)
        is_meaningful = not is_known.any(axis=1).all()
        (first, _), (second, _) = self._values_of(pair, both)
        # The rate that the amplitude holds too is the first of a sequence, and mostly the faster.
        uses = Counter(graph.nodes[arg].name for at in nodes for arg in graph.nodes[at].args)
        counts = [min(uses[name] for name in graph.names_in(node)) for node in pair]
        votes = [
            (counts[0] - counts[1]) * (abs(first) - abs(second)) * is_meaningful,
            np.diff((uniform < 0).sum(axis=0))[0],  # a difference is written to be positive
            (second - first) * is_meaningful,
        ]
        return Exchange(pair, is_meaningful, next(filter(None, votes), 0) * (first - second))

    def _exchanged(self, pair: tuple[int, int], values: Floats) -> Floats:
        """A rate is taken to be a product of powers; if it is none, Newton's method corrects it."""
        values, names = values.copy(), [self._graph.nodes[node].name for node in pair]
        if all(names):
            places = [self._model.parameters.index(name) for name in names]
            values[:, places] = values[:, places[::-1]]
            return values
        rows, free = self._rows(pair, values), values[:, self._free]
        powers = np.nan_to_num(rows[:, :-1] * free[:, :, None] / rows[:, -1:], posinf=0, neginf=0)
        ratios = np.log(rows[:, -1, ::-1] / rows[:, -1])
        values[:, self._free] = free * np.exp(
            np.einsum("ki,kij->kj", ratios, np.linalg.pinv(powers))
        )
        return values

    def _equations(self, pair: tuple[int, int], values: Floats, inputs: Sequence[Floats]) -> Floats:
        """curves × (the derivatives, then the value) × (the pair, then the points)"""
        curves = self._model.jacobians(self._names, values, inputs).swapaxes(0, 1)
        return np.concatenate([self._rows(pair, values), curves], axis=2)

    def _rows(self, pair: tuple[int, int], values: Floats) -> Floats:
        nodes = [each for node in pair for each in (*self._derivatives[node], node)]
        return self._values_of(nodes, values).reshape(2, len(self._free) + 1, len(values)).T

    def _values_of(self, nodes: Sequence[int], values: Floats) -> Floats:
        """nodes × curves"""
        known = dict(zip(self._model.parameters, values.T, strict=True))
        return np.array(np.broadcast_arrays(values[:, 0], *evaluate(self._graph, nodes, known))[1:])


def _own_rates(model: OdeModel) -> list[int]:
    """The derivative of each state's slope by that state."""
    graph, equations = model.response.graph, model.equations
    pairs = zip(equations.slopes, equations.solutions, strict=True)
    return [gradient(graph, slope, [name])[0] for slope, name in pairs]


def _least_squares(columns: Floats, target: Floats) -> tuple[Floats, Floats]:
    """For each curve, the coefficients of its `columns`, and the norm of what they leave."""
    lengths = np.linalg.norm(columns, axis=2)
    columns = np.nan_to_num(columns / lengths[:, :, None], posinf=0, neginf=0)
    normal = columns @ columns.swapaxes(1, 2) + _RIDGE * np.eye(columns.shape[1])
    solution = np.linalg.solve(normal, columns @ target[:, :, None])
    left = np.linalg.norm(target - (solution * columns).sum(axis=1), axis=1)
    return np.where(lengths > 0, solution[:, :, 0] / lengths, 0.0), left


def _are_same(one: Floats, other: Floats) -> Bools:
    return np.asarray(np.isclose(one, other, rtol=SAME_VALUE, atol=0).all(axis=1))
