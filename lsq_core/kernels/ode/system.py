"""Differentiates rate equations, and compiles them to the integrator's tapes."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import compress
from typing import TypeAlias

import numpy as np

from lsq_core.formula.derivatives import forward_gradients
from lsq_core.formula.frozen import Frozen
from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.formula.partials import partial_factors
from lsq_core.formula.rate_equations import TIME, RateEquations, with_switches
from lsq_core.formula.symbol import Symbol
from lsq_core.kernels.ode.solve import Integrator
from lsq_core.kernels.ode.state import System
from lsq_core.kernels.program import Program
from lsq_core.kernels.tape import build_tape

Names: TypeAlias = tuple[str, ...]

_MOST_KEPT = 32


@lru_cache(_MOST_KEPT)
def compiled_system(
    frozen: Frozen, equations: RateEquations, inputs: Names, by: Names, together: bool
) -> Integrator:
    """`frozen` holds the nodes of the `equations`, and `by` is among the `inputs`.

    `together`, one task carries all the derivatives, which is less work in fewer lanes.
    """
    graph, roots = frozen.thawed()
    moved = dict(zip(frozen.roots, roots, strict=True))
    equations = with_switches(graph, equations.map(moved.__getitem__))
    solutions, jumps = equations.solutions, equations.jumps
    units = {name: f"`unit {name}" for name in by}
    seeds = [{name: units[name]} for name in by] if together or not by else [units]
    directions = [
        own | {name: f"`change {at} {name}" for name in solutions} for at, own in enumerate(seeds)
    ]

    def with_changes(nodes: Sequence[int]) -> list[int]:
        return [*nodes, *(at for each in directions for at in _tangents(graph, each, nodes))]

    switches = [jump.target for jump in jumps if jump.target not in solutions]
    entries = [*solutions, *(each[name] for each in directions for name in solutions), *switches]
    scalars, columns = [*inputs, *units.values()], [TIME, *entries]
    slopes, start = with_changes(equations.slopes), with_changes(equations.initial)
    events = [node for jump in jumps for node in with_changes([jump.time, jump.amount])]
    partials = forward_gradients(graph, slopes, {TIME, *solutions})
    by_time = [each.get(TIME, graph.zero) for each in partials]
    by_state = [each.get(name, graph.zero) for each in partials for name in solutions]
    system = System(
        build_tape(graph, start + events, scalars, []),
        build_tape(graph, slopes, scalars, columns),
        build_tape(graph, slopes + by_time + by_state, scalars, columns),
        targets=np.array([entries.index(jump.target) for jump in jumps], np.int64),
        seeds=np.array([inputs.index(name) for name in by], np.int64),
        tasks=1 if together else len(by) + 1,
        states=len(solutions),
        size=len(slopes),
        origin=float(equations.origin),
        is_forced=TIME in graph.names_in(*slopes),
    )
    return Integrator(system)


@lru_cache(_MOST_KEPT)
def compiled_response(
    frozen: Frozen, solutions: Names, through: Names, others: Names, by: Names
) -> Program:
    """The derivative by each name in `by`, and then the value, by the chain rule.

    Its columns are the `solutions`, their derivatives by each name in `through`, and the `others`.
    """
    graph, (root,) = frozen.thawed()
    changes = {name: {each: f"`{each} by {name}" for each in solutions} for name in through}
    (direct,) = forward_gradients(graph, [root], by)
    roots = [
        graph.apply(
            Op.ADD, direct.get(name, graph.zero), *_tangents(graph, changes.get(name, {}), [root])
        )
        for name in by
    ]
    columns = [*solutions, *(name for each in changes.values() for name in each.values()), *others]
    return Program(graph, [*roots, root], [], columns)


def _tangents(graph: Graph, changes: Mapping[str, str], roots: Sequence[int]) -> list[int]:
    """The change of each root, given the names of the changes of some names."""
    tangents: dict[int, Symbol] = {}
    for at in graph.needed_for(roots):
        name = graph.nodes[at].name
        change = graph.name(changes[name]) if name in changes else _tangent(graph, at, tangents)
        if change != graph.zero:
            tangents[at] = Symbol(graph, change)
    return [tangents[root].node if root in tangents else graph.zero for root in roots]


def _tangent(graph: Graph, node: int, tangents: Mapping[int, Symbol]) -> int:
    """Arithmetic needs none of CHAIN's care for limits, and then the tape can join its steps."""
    op, args, _, _ = graph.nodes[node]
    total = zero = Symbol(graph, graph.zero)
    if op is Op.WHERE and not tangents.keys().isdisjoint(args[1:]):
        return total.of(
            op, Symbol(graph, args[0]), *(tangents.get(at, zero) for at in args[1:])
        ).node
    for index, arg in enumerate(args):
        factors = partial_factors(graph, node, index) if arg in tangents else [graph.zero]
        if graph.zero not in factors:
            term, signs = tangents[arg], [graph.number_at(each) == -1 for each in factors]
            for factor in compress(factors, np.logical_not(signs)):
                term = term.then(
                    Op.MUL if op in (Op.MUL, Op.DIV) else Op.CHAIN, Symbol(graph, factor)
                )
            total = total - term if sum(signs) % 2 else total + term
    return total.node
