"""Draws starts from the role that each parameter has in the formula.

A model responds to its parameters where the argument of each function is of order one, and where
the terms of each sum are alike in size or cancel. The walk carries such an aim down from the root,
and solves for a parameter when it reaches one. So in exp(−((x − μ)/σ)²), μ cancels x somewhere in
the data and σ is as large as x − μ somewhere: in any units, and however the formula is arranged.
A model with no formula gets values on any of the data's scales.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.operations import Op
from lsq_core.search.scales import Scales, signed_power
from lsq_core.search.search_problem import SearchProblem
from lsq_core.search.structure import WAVES

_LOG_OF_BASE = {Op.LOG: 1.0, Op.LOG2: np.log(2), Op.LOG10: np.log(10)}
_COMPARISONS = (Op.MIN, Op.MAX, Op.LESS, Op.LESS_EQUAL, Op.EQUAL, Op.ATAN2)
_SHARES_OF_NEGATIVES = (0.0, 0.0, 0.0, 0.25, 0.5, 0.5, 1.0)  # formulas keep to one convention
_DEEPEST = 150  # well within Python's limit on recursion


@dataclass(frozen=True)
class _Aim:
    """What a node should come to, in each draw."""

    value: Floats
    signed: bool = False  # else only the magnitude is meant
    level: Floats | float = 0.0  # the value that a sum should pass through
    periodic: bool = False  # it is an angle


def draw(searched: SearchProblem, scales: Scales, held: dict[str, float]) -> Floats:
    """A row a draw, within the bounds. The `held` parameters keep their values."""
    scales.values = {name: np.full(scales.count, value) for name, value in held.items()}
    walk = _Walk(searched, scales)
    response = np.abs(scales.sample.observed[scales.rows()])
    if searched.data.block.model.roles() is None:
        for name in searched.names:
            if name not in held:
                walk.assign(name, _Aim(scales.of_any_role()))
    walk.settle(searched.structure.root, _Aim(np.where(response > 0, response, walk.unit().value)))
    return np.column_stack([scales.values[name] for name in searched.names])


class _Walk:
    def __init__(self, searched: SearchProblem, scales: Scales) -> None:
        self.searched, self.scales = searched, scales
        self.structure, self.graph = searched.structure, searched.structure.graph
        self.negatives = scales.rng.choice(_SHARES_OF_NEGATIVES, scales.count)
        self.hinted = scales.chance(0.15)  # these draws take some of the hints
        self.depth = 0

    def unit(self, periodic: bool = False) -> _Aim:
        value = np.ones(self.scales.count) if periodic else self.scales.decades(-0.4, 0.4)
        return _Aim(value, periodic=periodic)

    def settle(self, node: int, aim: _Aim) -> None:
        """Draws every open parameter under `node`."""
        if not self._open(node):
            return
        self.depth += 1
        if self.depth < _DEEPEST:
            self._follow(node, aim)
        self.depth -= 1
        for name in self._open(node):
            self.assign(name, self.unit())

    def _follow(self, node: int, aim: _Aim) -> None:
        op, args, _, name = self.graph.nodes[node]
        pointwise = self.structure.is_pointwise(node)
        if op is Op.NAME:
            self.assign(name, aim)
        elif self.structure.addends(node):
            self._sum(self.structure.terms(node), aim)
        elif self.structure.multiplicands(node):
            self._product(self.structure.factors(node), aim)
        elif op is Op.EXP:
            self._exponential(args[0], 1.0, aim)
        elif op is Op.POW:
            self._power(args[0], args[1], aim)
        elif op in _LOG_OF_BASE and not pointwise:
            self.settle(args[0], _Aim(np.exp(self._signed(aim) * _LOG_OF_BASE[op]), signed=True))
        elif op in _COMPARISONS:
            self._sum([(args[0], 1.0), (args[1], -1.0)], aim)
        elif op is Op.WHERE:
            for arg, its_aim in zip(args, (self.unit(), aim, aim), strict=True):
                self.settle(arg, its_aim)
        else:
            self.settle(args[0], self.unit(periodic=op in WAVES and pointwise))

    def _sum(self, terms: list[tuple[int, float]], aim: _Aim) -> None:
        pointwise, scales = self.structure.is_pointwise, self.scales
        if len(terms) == 1:
            self.settle(terms[0][0], _Aim(aim.value / terms[0][1], aim.signed, 0.0, aim.periodic))
        for term, _ in terms:
            if not self._is_elastic(term):
                self.settle(term, self.unit(aim.periodic))
        anchor = self._known_part(terms)
        for term, coefficient in sorted(terms, key=lambda each: self._turn(each[0])):
            if not self._open(term):
                continue
            if aim.periodic:
                phase = _Aim(scales.rng.uniform(-np.pi, np.pi, scales.count), signed=True)
                self.settle(term, aim if pointwise(term) else phase)
            elif not self.structure.nonlinear_in(term):
                self.settle(term, aim)
            elif not pointwise(term) and pointwise(known := self._known_part(terms)):
                offset = (aim.level - scales.position(known)) / coefficient
                self.settle(term, _Aim(offset, signed=True))
            elif anchor == self.graph.zero:
                self.settle(term, _Aim(aim.value * self.unit().value))
            else:
                self.settle(term, _Aim(scales.size(anchor) * scales.decades(-0.6, 0.3)))

    def _product(self, factors: list[tuple[int, float]], aim: _Aim) -> None:
        """The most pliable factor is drawn last, and makes up the size that is aimed at."""
        while True:
            waiting = [each for each in factors if self._open(each[0])]
            if len(waiting) <= 1:
                break
            first, _ = min(waiting, key=lambda f: (self._is_elastic(f[0]), self._turn(f[0])))
            self.settle(first, self.unit())
        for last, power in waiting:
            others = [each for each in factors if each[0] != last]
            varies = any(self.structure.is_pointwise(node) for node, _ in others)
            if not self.structure.nonlinear_in(last):
                value = aim.value  # the projection will replace it
            elif aim.signed and not varies:
                known = (signed_power(self.scales.uniform(node), each) for node, each in others)
                value = reduce(np.divide, known, aim.value)
            elif aim.periodic:
                value = aim.value / self.scales.radian_of_product(others)
            else:
                value = aim.value / self.scales.size_of_product(others)
            signed = aim.signed and not varies and power % 2 == 1
            periodic = aim.periodic and not varies and power == 1
            self.settle(
                last, _Aim(np.sign(value) * np.abs(value) ** (1 / power), signed, 0, periodic)
            )

    def _exponential(self, exponent: int, log_of_base: Floats | float, aim: _Aim) -> None:
        level = np.log(np.abs(aim.value)) / log_of_base
        if self.structure.is_pointwise(exponent):
            self.settle(exponent, _Aim(self.unit().value / log_of_base, level=level))
        else:
            self.settle(exponent, _Aim(level, signed=True))

    def _power(self, base: int, exponent: int, aim: _Aim) -> None:
        pointwise, scales = self.structure.is_pointwise, self.scales
        if not pointwise(base) and not self._open(base):
            self._exponential(exponent, np.log(scales.uniform(base)), aim)
            return
        self.settle(exponent, _Aim(scales.decades(-0.6, 0.8)))
        if pointwise(exponent):
            rate = self._signed(_Aim(1 / scales.size(exponent)))
            self.settle(base, _Aim(np.exp(-rate), signed=True))
        else:
            size = np.abs(aim.value) ** (1 / scales.uniform(exponent))
            self.settle(base, _Aim(size, signed=not pointwise(base)))

    def assign(self, name: str, aim: _Aim) -> None:
        scales, index = self.scales, self.structure.index[name]
        value = self._signed(aim)
        if not np.isnan(given := self.searched.hints[index]):
            value = np.where(self.hinted & scales.chance(0.5), given, value)
        value = np.where(np.isfinite(value), value, 1.0)
        bounds = self.searched.lower[index], self.searched.upper[index]
        scales.values[name] = _within(value, *bounds, scales)

    def _signed(self, aim: _Aim) -> Floats:
        if aim.signed:
            return aim.value
        return np.abs(aim.value) * np.where(self.scales.chance(self.negatives), -1, 1)

    def _open(self, node: int) -> list[str]:
        names = self.structure.names_in(node)
        return [n for n in self.searched.names if n in names and n not in self.scales.values]

    def _is_elastic(self, node: int) -> bool:
        """Whether the open parameters can give `node` any size."""
        op, args, _, _ = self.graph.nodes[node]
        if not self._open(node):
            return False
        if self.structure.addends(node):
            return all(self._is_elastic(term) for term, _ in self.structure.terms(node))
        if self.structure.multiplicands(node):
            return any(self._is_elastic(factor) for factor, _ in self.structure.factors(node))
        if self.structure.is_pointwise(node):
            uniform_power = op is Op.POW and not self.structure.is_pointwise(args[1])
            return uniform_power and self._is_elastic(args[0])
        return op in (Op.NAME, Op.EXP, Op.POW, *_LOG_OF_BASE)

    def _turn(self, node: int) -> tuple[bool, bool]:
        """What varies along the data says most about its parameters, so it goes first."""
        return not self.structure.is_pointwise(node), not self.structure.nonlinear_in(node)

    def _known_part(self, terms: list[tuple[int, float]]) -> int:
        graph, total = self.graph, self.graph.zero
        for term, coefficient in terms:
            if not self._open(term):
                scaled = graph.apply(Op.MUL, graph.constant(coefficient), term)
                total = graph.apply(Op.ADD, total, scaled)
        return total


def _within(value: Floats, lower: float, upper: float, scales: Scales) -> Floats:
    """Values outside the bounds change sign if that helps, and are drawn from them if not."""
    if lower == -np.inf and upper == np.inf:
        return value
    if np.isfinite(upper - lower):
        share = np.where(scales.chance(0.7), scales.rng.random(scales.count), scales.decades(-4, 0))
        inside = lower + (upper - lower) * share
    else:
        bound, inward = (lower, 1) if np.isfinite(lower) else (upper, -1)
        inside = bound + inward * (np.abs(value) + abs(bound)) * scales.decades(-2, 1)
    for each in (-value, value):
        inside = np.where((lower <= each) & (each <= upper), each, inside)
    return np.clip(inside, lower, upper)
