"""A point's way to its foot, the nearest point of the model, as expressions to be compiled.

With the shift u = δ/σₓ and the gap c(u) = φ(x + σₓu) − y, a foot minimises ‖u‖² + (c/s)², where s
is the response's error. An implicit model is the limit s = 0, in which c must vanish.

Let v = ∇c, H = ∇²c, w² = s² + ‖v‖² and λ = (c − v·u)/w². The Gauss–Newton step is p = −λv − u, and
Newton's solves (I + λGH)p′ = p with G = I − vvᵀ/w². At the foot, the signed distance is λw.
"""

import sys
from collections.abc import Iterable, Sequence
from functools import cached_property

from lsq_core.arrays import EPSILON
from lsq_core.formula.derivatives import gradient
from lsq_core.formula.operations import Op
from lsq_core.formula.symbol import Operand, Symbol
from lsq_core.models.model import Model

# The last step is taken unchecked, and leaves about its square for the next evaluation to remove.
_LAST_STEP = 1e-4  # of the distance
_ROUNDING = 1e-12  # of the terms of a model; generous, since they may cancel inside it
_STEADY = 0.01  # of the slope
_LEAST_CURVATURE = 0.01
_BENT = 0.25  # a tangent that errs by this share of the gap may hide a nearer foot
_TINY = sys.float_info.min


class Geometry:
    """Besides the model's names it reads `shift_names` and `error_names`, which no formula has."""

    def __init__(self, model: Model, moving: Sequence[str], free: Sequence[str]) -> None:
        assert model.expression is not None
        (self._graph, self._root), self._parameters = model.expression, model.parameters
        self._moving = moving
        self.shift_names = [f"`shift {name}" for name in moving]
        self.error_names = [*(f"`sigma {name}" for name in moving), "`y", "`sigma"]
        self._x, self._u = self._named(moving), self._named(self.shift_names)
        *self._sigma_x, self._y, self._sigma = self._named(self.error_names)
        self._places = self._shifted(self._u)
        self._first = gradient(self._graph, self._root, moving, model.parameters)
        self._by_x = [self._at(node, self._places) for node in self._first]
        self._free = self._named(free)
        derivatives = gradient(self._graph, self._root, free, model.parameters)
        self.jacobian = [self._at(node, self._places) for node in derivatives]
        self.gap = self._at(self._root, self._places) - self._y
        # CHAIN lets an exact point lie where the slope is infinite.
        self.normal = list(map(_chain, self._by_x, self._sigma_x))
        # By the shifts as they were rounded, which matters where x is far from zero.
        shifts = (place - x for place, x in zip(self._places, self._x, strict=True))
        self.gap_at_data = self.gap - self._sum(map(_chain, self._by_x, shifts))
        self._variance = self._sigma * self._sigma
        square = self._variance + self._dot(self.normal, self.normal)
        self._per_width = square.then(Op.SQRT) / square  # an infinite slope gives NaN, and not 0
        self.residual = self.gap_at_data * self._per_width
        self._multiplier = self.residual * self._per_width
        self._plain = self._less([-u for u in self._u], self._multiplier, self.normal)

    @cached_property
    def hessian(self) -> list[list[Symbol]]:
        zero = self._sum([])
        lower = [
            [
                _chain(self._at(node, self._places), self._sigma_x[i] * self._sigma_x[j])
                if node != zero.node
                else zero
                for j, node in enumerate(
                    gradient(self._graph, slope, self._moving[: i + 1], self._parameters)
                )
            ]
            for i, slope in enumerate(self._first)
        ]
        span = range(len(lower))
        return [[lower[max(i, j)][min(i, j)] for j in span] for i in span]

    @cached_property
    def rounding(self) -> Symbol:
        """Of the gap, from the sizes of the model's terms."""
        terms = self._sum(
            abs(_chain(*pair)) for pair in zip(self._free, self.jacobian, strict=True)
        )
        return terms * _ROUNDING + self._least_rounding

    def step(self) -> list[Symbol]:
        """What `foot_search.project` reads: its facts, and then the step."""
        shift = self._length(self._u)
        penalty = abs(self.residual).then(Op.MAX, shift) * self._per_width * 2
        step = self._step_on_a_line() if len(self._u) == 1 else self._step_in_space(penalty)
        tolerance = abs(self.residual) * _LAST_STEP + self._least_rounding * self._per_width
        length = self._length(step)
        return [self.gap, penalty, length, abs(self.residual), tolerance * self._steady, *step]

    def foot(self, is_flat: bool) -> list[Symbol]:
        """A row of [J r], the size of what r subtracts, and whether no other foot can be nearer."""
        jacobian = (column * self._per_width for column in self.jacobian)
        straight = self._sum([]) + 1 if is_flat else self._is_straight()
        return [*jacobian, self.residual, self._y * self._per_width, straight]

    def is_smooth(self) -> Symbol:
        """Whether a point that did not settle is kept from its foot by rounding alone."""
        slack = abs(self.residual) * _LAST_STEP + self.rounding * self._per_width
        return self._length(self._plain).then(Op.LESS_EQUAL, slack) * self._steady

    def _step_on_a_line(self) -> list[Symbol]:
        share = self._variance * self._per_width * self._per_width
        curvature = abs(_chain(self.hessian[0][0], self._multiplier * share) + 1)
        return [self._plain[0] / curvature.then(Op.MAX, _LEAST_CURVATURE)]

    def _step_in_space(self, penalty: Symbol) -> list[Symbol]:
        """Newton's, or Gauss–Newton's where that does not lead down."""
        pull = (self.gap / self._variance.then(Op.MAX, _TINY)).then(Op.MIN, penalty)
        uphill = self._less(self._u, -pull.then(Op.MAX, -penalty), self.normal)
        newton = self._newton_step()
        descends = self._dot(uphill, newton).then(Op.LESS, 0.0)
        return [descends.then(Op.WHERE, *pair) for pair in zip(newton, self._plain, strict=True)]

    def _newton_step(self) -> list[Symbol]:
        """With a = λGHp, it is p − a/(1 + κ) when λGH has the one eigenvalue κ, as for a curve."""
        bent = [self._dot(row, self._plain) * self._multiplier for row in self.hessian]
        across = self._dot(self.normal, bent) * self._per_width * self._per_width
        a = self._less(bent, across, self.normal)
        square = self._dot(a, bent)
        bend = self._dot(a, [self._dot(row, a) for row in self.hessian]) * self._multiplier
        curvature = abs(square + bend).then(Op.MAX, abs(square) * _LEAST_CURVATURE + _TINY)
        return self._less(self._plain, square / curvature, a)

    def _is_straight(self) -> Symbol:
        """Whether the tangent holds along every axis, as far from the point as its foot is."""
        worst = zero = self._sum([])
        for axis, slope in enumerate(self.normal):
            for shift in (self.residual, -self.residual):
                u = [shift if other == axis else zero for other in range(len(self._u))]
                gap = self._at(self._root, self._shifted(u)) - self._y
                worst = worst.then(Op.MAX, abs(gap - self.gap_at_data - slope * shift))
        return worst.then(Op.LESS_EQUAL, abs(self.gap_at_data) * _BENT + self._least_rounding)

    @cached_property
    def _steady(self) -> Symbol:
        """Whether the slope holds over the step. Near an infinite one, every step is short."""
        change = self._length([self._dot(row, self._plain) for row in self.hessian])
        return (change * self._per_width).then(Op.LESS_EQUAL, _STEADY)

    @cached_property
    def _least_rounding(self) -> Symbol:
        # The shift itself is rounded as x is; exact points have none.
        moves = (sigma.then(Op.SIGN) * x for sigma, x in zip(self._sigma_x, self._x, strict=True))
        terms = abs(self._y) + self._sum(map(abs, map(_chain, self._by_x, moves)))
        return terms * (8 * EPSILON)

    def _named(self, names: Iterable[str]) -> list[Symbol]:
        return [Symbol(self._graph, self._graph.name(name)) for name in names]

    def _shifted(self, u: Sequence[Symbol]) -> list[Symbol]:
        terms = zip(self._x, self._sigma_x, u, strict=True)
        return [x + _chain(sigma, shift) for x, sigma, shift in terms]

    def _at(self, node: int, places: Sequence[Symbol]) -> Symbol:
        graph, nodes = self._graph, (place.node for place in places)
        return Symbol(graph, graph.substitute(node, dict(zip(self._moving, nodes, strict=True))))

    def _sum(self, terms: Iterable[Symbol]) -> Symbol:
        return sum(terms, Symbol(self._graph, self._graph.zero))

    def _dot(self, first: Sequence[Symbol], second: Sequence[Symbol]) -> Symbol:
        return self._sum(map(_chain, first, second))

    def _length(self, vector: Sequence[Symbol]) -> Symbol:
        return abs(vector[0]) if len(vector) == 1 else self._dot(vector, vector).then(Op.SQRT)

    @staticmethod
    def _less(first: Sequence[Symbol], factor: Symbol, second: Sequence[Symbol]) -> list[Symbol]:
        return [one - _chain(factor, other) for one, other in zip(first, second, strict=True)]


def _chain(first: Symbol, second: Operand) -> Symbol:
    return first.then(Op.CHAIN, second)
