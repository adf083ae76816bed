"""A point that meets all the rows, or the rows that contradict each other.

The start's violations, times t, are allowed for, and the active set minimises t² from t = 1. If t
cannot reach 0, the rows that have multipliers prove it, by Farkas's lemma.
"""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.constraints import contradiction
from lsq_core.runtime.control import Control
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.solvers.linear.methods.constrained.face import Face
from lsq_core.solvers.linear.methods.constrained.polyhedron import Polyhedron
from lsq_core.solvers.linear.methods.constrained.working_set import Rows, WorkingSet, advance
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import listing

_ROUNDS = 3  # each later one sees only what the rounding of larger rows has hidden
_STEPS_BETWEEN_CHECKS = 50
_INVOLVED = 1e-9  # of the largest multiplier


def most_steps(rows: Rows) -> int:
    return 1000 + 30 * len(rows.G)


def feasible_point(polyhedron: Polyhedron, start: Floats, control: Control) -> Floats:
    z, size = polyhedron.clipped(start), float(np.abs(start).max())
    if polyhedron.contains(entered := Face.of_equalities(polyhedron).entered(z)):
        return polyhedron.clipped(entered)
    for attempt in range(_ROUNDS):
        slack = polyhedron.tolerances(z, size) / 2 * bool(attempt)
        change, multipliers = _least_violation(polyhedron.rows, z, slack, control)
        if polyhedron.contains(z := polyhedron.clipped(z + change), size):
            return z
    raise _contradiction(polyhedron, multipliers)


def _least_violation(
    rows: Rows, z: Floats, slack: Floats, control: Control
) -> tuple[Floats, Floats]:
    count, values = len(z), rows.G @ z
    slack[:count] = 0.0
    lower, upper = rows.lower - slack - values, rows.upper + slack - values
    misses = np.clip(0.0, lower, upper)
    unit = np.abs(misses).max() or 1.0
    G = np.insert(np.column_stack([rows.G, misses / unit]), count, np.eye(count + 1)[-1], axis=0)
    ends = (np.insert(end / unit, count, t) for end, t in ((lower, -np.inf), (upper, np.inf)))
    relaxed = Rows(G, next(ends), next(ends), rows.noise)
    R = np.zeros((count + 1, count + 1))
    R[-1, -1] = 1.0
    state = WorkingSet.at(R[-1], R, np.zeros(count + 1))
    for _ in range(0, most_steps(rows), _STEPS_BETWEEN_CHECKS):
        if advance(state, relaxed, 1.0, _STEPS_BETWEEN_CHECKS):
            break
        if reason := control.interruption():
            raise Interrupted(reason)
    multipliers, held = np.zeros(len(G)), slice(state.counters[0], None)
    multipliers[state.held[held]] = np.nan_to_num(state.multipliers[held])
    return state.z[:count] * unit, np.abs(np.delete(multipliers, count))


def _contradiction(polyhedron: Polyhedron, multipliers: Floats) -> LsqError:
    count, constraints = len(polyhedron.scale), polyhedron.constraints
    assert constraints is not None
    involved = np.flatnonzero(multipliers > _INVOLVED * multipliers.max())
    names = [constraints.name(row - count) for row in involved[involved >= count]]
    if bounded := listing(f"x[{at}]" for at in involved[involved < count]):
        names.append(f"the bounds of {bounded}")
    return contradiction(names)
