"""Many right-hand sides with bounds or constraints: one factorisation, and a compiled active set.

Each side starts from the working set at which their mean ends, since few rows then change.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg

from lsq_core.arrays import EPSILON, Floats, Ints
from lsq_core.linalg.entries import sum_of_squares
from lsq_core.runtime.blas import blas_threads
from lsq_core.runtime.threads import Watch, map_ranges
from lsq_core.solvers.iteration.iterate import Iterate, Stop
from lsq_core.solvers.iteration.stopping import interrupted, out_of_steps
from lsq_core.solvers.linear.algebra.norms import column_norms, norm
from lsq_core.solvers.linear.algebra.rows import CACHED_ENTRIES
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods.constrained.dense import OPTIMAL, square
from lsq_core.solvers.linear.methods.constrained.face import Face
from lsq_core.solvers.linear.methods.constrained.feasible import feasible_point, most_steps
from lsq_core.solvers.linear.methods.constrained.polyhedron import Polyhedron
from lsq_core.solvers.linear.methods.constrained.working_set import (
    Sides,
    WorkingSet,
    advance,
    solve_sides,
)
from lsq_core.solvers.linear.reduction import Reduced
from lsq_core.solvers.linear.running.direct import replayed
from lsq_core.solvers.linear.running.task import Evidence, Outcome, Task
from lsq_core.spec.limits import ARRAY_MB, MEBIBYTE
from lsq_core.variables import dense

_FEW_SIDES = 32  # up to which each is refined to its last digit, and has its steps in the history
_MOST_UNKNOWNS = 500
_FAINT = 1e-3  # of the mean's solution; the rounding of the way from there would drown such a side
_WORK_BETWEEN_CHECKS = 2e6  # in cubes of the unknowns


def has_many_sides(task: Task[LeastSquares]) -> bool:
    """And nothing asks to follow or to cut short their steps."""
    (rows, count), options = task.objective.A.shape, task.options
    watched = options.has_tolerance or options.record or options.max_iter is not None
    fits = count <= _MOST_UNKNOWNS and 8 * rows * count <= ARRAY_MB.value * MEBIBYTE
    many = task.x0.size > _FEW_SIDES * count
    return many and fits and not watched and options.rcond is None


def many_sides(task: Task[LeastSquares], method: str) -> Outcome:
    system = task.objective
    A = dense(system.A, "A")
    Q, R = linalg.qr(A, mode="economic", check_finite=False)
    with blas_threads(1):
        reduced = Reduced(R, Q.T @ system.b)
        R, c = square(reduced.with_ridge(system.ridge))
        polyhedron = Polyhedron.of(task.box, task.constraints, column_norms(R), system.noise)
        R, scale = R / polyhedron.scale, polyhedron.scale
        start = feasible_point(polyhedron, task.x0.mean(axis=1) * scale, task.control)
        sides, stop = _solved(task, polyhedron, R, c, start)
        x = np.ascontiguousarray((sides.z / scale).T)
        residual, rss = _residual(task, A, x)
        rest = rss - sum_of_squares(reduced.R @ x - reduced.c)
        first, last = (
            _iterate(task, reduced, max(rest, 0.0), each)
            for each in (np.repeat((start / scale)[:, None], x.shape[1], axis=1), x)
        )
    last.gradient_norm = 0.0 if stop.converged else math.nan
    whole, _ = Face.of_equalities(polyhedron).factor(R, start)
    deviations = np.where(polyhedron.on_bounds(sides.z), np.nan, sides.deviations / scale).T
    deviations[whole.undetermined] = np.nan
    evidence = replace(
        Evidence.of(whole, EPSILON * whole.scaled_condition),
        rank=None if task.constraints else whole.rank,
        deviations=deviations,
        parameters=sides.parameters,
    )
    run = replayed(task, [last], stop, first)
    return Outcome(method, replace(run, final=last), residual, evidence)


def _solved(
    task: Task[LeastSquares], polyhedron: Polyhedron, R: Floats, c: Floats, start: Floats
) -> tuple[Sides, Stop]:
    """A side that is never reached keeps the feasible `start`."""
    (count, total), rows, mean = c.shape, polyhedron.rows, c.mean(axis=1)
    cold, most = WorkingSet.at(start, R, mean), most_steps(rows)
    warm = cold.copy()
    advance(warm, rows, norm(mean), most)
    rotation, warm.triangle[:, :-1] = linalg.qr(R @ warm.basis.T)
    sizes = column_norms(c)
    faint = np.maximum(sizes, norm(start)) < _FAINT * norm(warm.z)
    residuals = (c.T - R @ warm.z) @ rotation
    residuals[faint] = c.T[faint] - R @ start
    sides = Sides(
        residuals, sizes, np.tile(start, (total, 1)), np.full((total, count), np.nan),
        np.zeros(total), np.zeros(total, bool),
    )  # fmt: skip
    penalty = task.objective.penalty_rows
    triangle = (
        np.empty((0, count)) if penalty is None else np.linalg.qr(dense(penalty, "ridge"), "r")
    )
    triangle, watch = np.ascontiguousarray(triangle / polyhedron.scale), Watch(task.control)

    def solve(first: int, stop: int) -> None:
        if not watch.interruption(done=first, total=total):
            for state, chosen in ((warm, ~faint[first:stop]), (cold, faint[first:stop])):
                which: Ints = first + np.flatnonzero(chosen)
                solve_sides(state, state.copy(), rows, triangle, sides, which, most)

    map_ranges(solve, total, math.ceil(_WORK_BETWEEN_CHECKS / count**2 / len(rows.G)), task.control)
    if sides.solved.all():
        return sides, OPTIMAL
    reason = task.control.interruption()
    return sides, interrupted(reason, task.control.time_limit) if reason else out_of_steps(most)


def _residual(task: Task[LeastSquares], A: Floats, x: Floats) -> tuple[Floats, float]:
    """Ax − b and its sum of squares, a block at a time, since b is far larger than the cache."""
    b = task.objective.b
    residual = np.empty_like(b)

    def subtract(first: int, stop: int) -> float:
        block = A @ x[:, first:stop]
        block -= b[:, first:stop]
        residual[:, first:stop] = block
        return sum_of_squares(block)

    sums = map_ranges(subtract, b.shape[1], CACHED_ENTRIES // len(b) + 16, task.control)
    return residual, sum(sums)


def _iterate(task: Task[LeastSquares], reduced: Reduced, rest: float, x: Floats) -> Iterate:
    residual = reduced.R @ x - reduced.c
    gradient = reduced.R.T @ residual + task.objective.ridge * x
    return task.objective.split(Iterate(x, sum_of_squares(residual) + rest, norm(gradient)))
