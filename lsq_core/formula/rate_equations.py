"""A system of first-order differential equations, as nodes of a graph."""

from collections.abc import Callable
from typing import NamedTuple

from lsq_core.formula.derivatives import gradient
from lsq_core.formula.graph import Graph, Node
from lsq_core.formula.linearity import is_affine
from lsq_core.formula.operations import Op
from lsq_core.formula.symbol import Operand, Symbol

# No formula can spell a name that holds a backtick.
TIME = "`time"  # within the equations; a response sees the variable of time itself
_BRANCHES = (Op.LESS, Op.LESS_EQUAL, Op.SIGN, Op.MIN, Op.MAX, Op.ABS)


def solution_of(state: str) -> str:
    """Its name in the graph, since the state's own may be that of a column too."""
    return f"`solution {state}"


class Jump(NamedTuple):
    target: str  # the name in the graph of what it raises
    time: int
    amount: int


class RateEquations(NamedTuple):
    """Only the slopes hold the time and the solutions."""

    time: str  # the variable
    origin: float
    states: tuple[str, ...]
    slopes: tuple[int, ...]
    initial: tuple[int, ...]
    jumps: tuple[Jump, ...] = ()

    @property
    def solutions(self) -> tuple[str, ...]:
        return tuple(map(solution_of, self.states))

    @property
    def nodes(self) -> list[int]:
        return [*self.slopes, *self.initial, *(node for _, *both in self.jumps for node in both)]

    def map(self, change: Callable[[int], int]) -> "RateEquations":
        return self._replace(
            slopes=tuple(map(change, self.slopes)),
            initial=tuple(map(change, self.initial)),
            jumps=tuple(Jump(to, change(time), change(by)) for to, time, by in self.jumps),
        )


def with_switches(graph: Graph, equations: RateEquations) -> RateEquations:
    """Each branch that the time alone decides, as in t < T, by a switch that jumps from 0 to 1.

    The integrator then stops there, and knows how that moment moves with the parameters.
    """
    switches: dict[int, Jump] = {}  # by their time

    def is_negative(gap: Symbol) -> Symbol | None:
        names = set(graph.names_in(gap.node))
        changing = names & {*equations.solutions, *(each.target for each in switches.values())}
        if TIME not in names or changing or not is_affine(graph, gap.node, [TIME]):
            return None
        rate = Symbol(graph, *gradient(graph, gap.node, [TIME]))
        time = (-Symbol(graph, graph.substitute(gap.node, {TIME: graph.zero})) / rate).node
        switch = switches.setdefault(time, Jump(f"`switch {len(switches)}", time, graph.one))
        is_past = Symbol(graph, graph.name(switch.target))
        return rate.of(Op.WHERE, rate.then(Op.LESS, 0), is_past, 1 - is_past)

    def switched(node: Node) -> int | None:
        if node.op not in _BRANCHES:
            return None
        a, b, *_ = (Symbol(graph, each) for each in (*node.args, graph.zero))
        if (is_less := is_negative(a - b)) is None:
            return None
        outcomes: dict[Op, tuple[Operand, Operand]] = {
            Op.SIGN: (-1, 1),
            Op.MIN: (a, b),
            Op.MAX: (b, a),
            Op.ABS: (-a, a),
        }
        return a.of(Op.WHERE, is_less, *outcomes.get(node.op, (1, 0))).node

    slopes = tuple(graph.rewrite(slope, switched) for slope in equations.slopes)
    return equations._replace(slopes=slopes, jumps=(*equations.jumps, *switches.values()))
