"""Runs `bvls`: reduces A once, lets the active set settle, and refines the unknowns left free."""

from collections import deque
from dataclasses import replace
from functools import partial

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.problem.linear import Box
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.solvers.iteration.iterate import Iterate, Iterates, Stop
from lsq_core.solvers.linear.algebra import doubled
from lsq_core.solvers.linear.algebra.factor import Factor
from lsq_core.solvers.linear.algebra.norms import norm
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods.bvls import ActiveSet
from lsq_core.solvers.linear.methods.choice import is_too_large_for_an_active_set, orthogonal_factor
from lsq_core.solvers.linear.methods.constrained.many_sides import has_many_sides, many_sides
from lsq_core.solvers.linear.methods.iterative import iterated
from lsq_core.solvers.linear.methods.sparse_bvls import sparse_bvls
from lsq_core.solvers.linear.objective import Point
from lsq_core.solvers.linear.reduction import Reduced, reduce
from lsq_core.solvers.linear.refinement import measured_error, refinements
from lsq_core.solvers.linear.running.evidence import evidence_from
from lsq_core.solvers.linear.running.sides import in_lockstep, one_by_one, unchecked
from lsq_core.solvers.linear.running.task import Evidence, Outcome, Task, ending_at
from lsq_core.spec.codes import StopReason

_OPTIMAL = Stop(
    StopReason.DIRECT, True, "No unknown can move within its bounds and lower the objective."
)


def bounded(task: Task[LeastSquares]) -> Outcome:
    system = task.objective
    box = task.box or Box.open(system.unknowns)
    asked = task.options.linear_solver or "auto"
    if task.box is not None and asked != "cg" and has_many_sides(task):
        return many_sides(task, "bvls")
    is_large = asked == "auto" and is_too_large_for_an_active_set(system)
    if asked == "cg" or (is_large and task.options.rcond is None):
        method = partial(sparse_bvls, box=box, control=task.control)
        return iterated(task, "bvls", method, _most_steps(system))
    return _by_factorisations(task, box)


def _most_steps(system: LeastSquares) -> int:
    return 1000 + 30 * system.unknowns


def _by_factorisations(task: Task[LeastSquares], box: Box) -> Outcome:
    system = task.objective
    reduced = reduce(system, task.control)
    whole = orthogonal_factor(reduced, system, task.options.rcond).factor
    starts, free_solutions, sides = (
        array.reshape(len(array), -1).T for array in (task.x0, whole.x, reduced.c)
    )
    rests = np.broadcast_to(reduced.rest, len(starts))
    problems = zip(system.sides(), starts, sides, rests, strict=True)
    solvers = [
        _Side(replace(task, objective=side, x0=x0.copy()), box, Reduced(reduced.R, c, rest))
        for side, x0, c, rest in one_by_one(problems, task.control)
    ]
    methods = (solver.steps(x) for solver, x in zip(solvers, free_solutions, strict=True))
    method = next(methods) if task.x0.ndim == 1 else in_lockstep(methods, task.control)
    run = task.drive(method, _most_steps(system))
    x = run.final.x
    solved = zip(solvers, x.reshape(len(x), -1).T, strict=True)
    try:
        parts = [solver.evidence(own.copy()) for solver, own in one_by_one(solved, task.control)]
    except Interrupted as stopped:
        return unchecked(task, "bvls", run, stopped)
    point = system.precisely_at(doubled.widened(x), task.control)
    evidence = _joined(parts, whole, x.shape)
    return Outcome("bvls", ending_at(run, system, point.within(box)), point.residual, evidence)


class _Side:
    """The problem of one right-hand side."""

    def __init__(self, task: Task[LeastSquares], box: Box, reduced: Reduced) -> None:
        self._task, self._system, self._box, self._reduced = task, task.objective, box, reduced
        self._small = LeastSquares(reduced.R, reduced.c, self._system.ridge)

    def steps(self, free_solution: Floats) -> Iterates:
        system, box, x = self._system, self._box, self._task.x0
        yield self._iterate(system.at(x), np.nan)
        if np.array_equal(box.clipped(free_solution), free_solution):
            last = free_solution
        else:
            stacked = self._reduced.with_ridge(system.ridge)
            for moved in ActiveSet(stacked, box, x, system.noise).steps():
                point = self._small.at(moved)
                yield self._iterate(point, norm(moved - x), float(self._reduced.rest))
                x = moved
            last = x
        last = self._refined(last)
        final = self._iterate(system.at(last), norm(last - x))
        final.settled = _OPTIMAL
        yield final
        return _OPTIMAL

    def evidence(self, x: Floats) -> Evidence:
        free = ~self._box.touches(x)
        factor = self._factor_of(free, x)
        point, error = measured_error(self._system, factor, x, self._task.control)
        evidence = evidence_from(factor, self._system, point, error)
        assert evidence.deviations is not None
        return replace(
            evidence,
            error=max(evidence.error, self._pull(point)),
            deviations=np.where(free, evidence.deviations, np.nan),
        )

    def _pull(self, point: Point) -> float:
        """How far x would move, relatively, if the bounds that it is pulled away from let go."""
        pulled = point.within(self._box).gradient != 0
        if not (pulled & self._box.touches(point.x)).any():
            return 0.0
        factor = self._factor_of(pulled | ~self._box.touches(point.x), point.x)
        return measured_error(self._system, factor, point.x, self._task.control)[1]

    def _refined(self, x: Floats) -> Floats:
        for _ in range(len(x) + 1):
            factor = self._factor_of(~self._box.touches(x), x)
            (last,) = deque(refinements(self._system, factor, x, self._task.control), maxlen=1)
            if np.array_equal(x := self._box.clipped(last.point.x), last.point.x):
                break
        return x

    def _factor_of(self, free: Bools, x: Floats) -> Factor:
        """Its steps move only the `free` unknowns."""
        scale = self._small.scale
        if not free.any():
            return Factor(x, np.empty((len(x), 0)), scale, 1.0, 1.0)
        part = self._reduced.of_columns(free)
        factor = orthogonal_factor(part, self._system, self._task.options.rcond).factor
        return factor.embedded(np.flatnonzero(free), scale)

    def _iterate(self, point: Point, step_norm: float, rest: float = 0.0) -> Iterate:
        """`rest` is the part of the residual's norm that `point` leaves out."""
        seen = replace(point.within(self._box), residual=np.append(point.residual, rest))
        active = int(self._box.touches(point.x).sum())
        return self._system.iterate(seen, step_norm, active_bounds=active)


def _joined(parts: list[Evidence], whole: Factor, shape: tuple[int, ...]) -> Evidence:
    """The rank and the condition are those of all the columns."""
    return replace(
        Evidence.of(replace(whole, drift=0.0), max(part.error for part in parts)),
        scaled_condition=max(part.scaled_condition for part in parts),
        deviations=np.array([part.deviations for part in parts]).T.reshape(shape),
        parameters=np.array([part.parameters for part in parts]),
    )
