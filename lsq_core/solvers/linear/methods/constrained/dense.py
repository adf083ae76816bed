"""Runs `active_set` on a reduced problem: a feasible start, the working set, and refinement."""

from collections import deque
from dataclasses import replace

import numpy as np
from scipy import linalg

from lsq_core.arrays import Floats
from lsq_core.runtime.control import Control
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.solvers.iteration.iterate import Iterate, Iterates, Stop
from lsq_core.solvers.linear.algebra import doubled
from lsq_core.solvers.linear.algebra.norms import column_norms, norm
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods.cholesky import quadratic_cholesky
from lsq_core.solvers.linear.methods.constrained.face import Face
from lsq_core.solvers.linear.methods.constrained.feasible import feasible_point, most_steps
from lsq_core.solvers.linear.methods.constrained.polyhedron import Polyhedron
from lsq_core.solvers.linear.methods.constrained.working_set import WorkingSet, advance
from lsq_core.solvers.linear.objective import Objective, Point
from lsq_core.solvers.linear.quadratic import Quadratic
from lsq_core.solvers.linear.reduction import Reduced, reduce, require_square_room
from lsq_core.solvers.linear.refinement import measured_error, refinements
from lsq_core.solvers.linear.running.evidence import evidence_from
from lsq_core.solvers.linear.running.sides import in_lockstep, one_by_one, unchecked
from lsq_core.solvers.linear.running.task import Evidence, Outcome, Task, ending_at
from lsq_core.spec.codes import StopReason
from lsq_core.variables import dense

METHOD = "active_set"
OPTIMAL = Stop(StopReason.DIRECT, True, "No step within the constraints lowers the objective.")
UNMET = Stop(
    StopReason.FAILED,
    False,
    "Rounding keeps x from meeting the constraints. Remove those that nearly repeat others.",
)


def by_active_set(task: Task[Objective]) -> Outcome:
    objective, control = task.objective, task.control
    R, c, noise = _reduced(objective, control)
    polyhedron = Polyhedron.of(task.box, task.constraints, column_norms(R), noise)
    columns, starts = (array.reshape(len(array), -1).T for array in (c, task.x0))
    problems = one_by_one(zip(objective.sides(), columns, starts, strict=True), control)
    sides = [_Side(each, polyhedron, R, own, x0, control) for each, own, x0 in problems]
    methods = (side.steps() for side in sides)
    method = next(methods) if task.x0.ndim == 1 else in_lockstep(methods, control)
    run = task.drive(method, most_steps(polyhedron.rows))
    x = run.final.x
    try:
        solved = one_by_one(zip(sides, x.reshape(len(x), -1).T, strict=True), control)
        parts = [side.evidence(own.copy()) for side, own in solved]
    except Interrupted as stopped:
        return unchecked(task, METHOD, run, stopped)
    point = objective.precisely_at(doubled.widened(x), control)
    run = ending_at(run, objective, point, run.final.gradient_norm)
    return Outcome(METHOD, run, point.residual, _joined(parts, x.shape))


def square(reduced: Reduced) -> tuple[Floats, Floats]:
    """R as a square triangle, and its c."""
    (rows, count), R, c = reduced.R.shape, reduced.R, reduced.c
    if rows == count:
        return R, c
    require_square_room(count)
    Q, R = linalg.qr(R, check_finite=False)
    c = np.concatenate([Q.T @ c, np.zeros((count - rows, *c.shape[1:]))])
    return np.pad(R, ((0, count - rows), (0, 0))), c


def _reduced(objective: Objective, control: Control) -> tuple[Floats, Floats, float]:
    """‖Rx − c‖² has the same minima. With the rounding of R."""
    if isinstance(objective, LeastSquares):
        return *square(reduce(objective, control).with_ridge(objective.ridge)), objective.noise
    assert isinstance(objective, Quadratic)
    quadratic_cholesky(objective)  # refuses a matrix that is not positive definite
    R = linalg.cholesky(dense(objective.A, "A"))
    c = linalg.solve_triangular(R, objective.b, trans="T")
    return R, c, LeastSquares(R, c).noise


class _Side:
    """The problem of one right-hand side."""

    def __init__(
        self,
        objective: Objective,
        polyhedron: Polyhedron,
        R: Floats,
        c: Floats,
        x0: Floats,
        control: Control,
    ) -> None:
        self._objective, self._polyhedron, self._control = objective, polyhedron, control
        self._scale, self._R, self._c = polyhedron.scale, R / polyhedron.scale, c
        self._start = feasible_point(polyhedron, x0 * self._scale, control)
        self._size = max(norm(c), norm(self._start))
        self._face = Face.of_equalities(polyhedron)
        self._factor, self._null = self._face.factor(self._R, self._start)

    def steps(self) -> Iterates:
        polyhedron, z = self._polyhedron, self._start
        yield self._iterate(self._objective.at(z / self._scale), np.nan, None)
        state = None
        if not polyhedron.contains(last := self._on_face(z), self._size):
            state = WorkingSet.at(z, self._R, self._c)
            while not advance(state, polyhedron.rows, self._size, 1):
                if not np.array_equal(state.z, z) or state.counters[1] > len(z):
                    point = self._objective.at(polyhedron.clipped(state.z) / self._scale)
                    yield self._iterate(point, norm((state.z - z) / self._scale), state)
                    z = state.z.copy()
            self._face = Face.of_working_set(polyhedron, state)
            self._factor, self._null = self._face.factor(self._R, state.z)
            if not polyhedron.contains(last := self._on_face(state.z), self._size):
                last = self._face.entered(state.z)
        last = polyhedron.clipped(last)
        point = self._objective.at(last / self._scale)
        final = self._iterate(point, norm((last - z) / self._scale), state)
        final.gradient_norm = norm(self._face.projected(point.gradient))
        final.settled = stop = OPTIMAL if polyhedron.contains(last, self._size) else UNMET
        yield final
        return stop

    def evidence(self, x: Floats) -> Evidence:
        point, error = measured_error(self._objective, self._factor, x, self._control)
        evidence = evidence_from(self._factor, self._objective, point, error)
        if evidence.deviations is not None:
            evidence.deviations[self._polyhedron.on_bounds(x * self._scale)] = np.nan
        return replace(evidence, rank=None)

    def _on_face(self, z: Floats) -> Floats:
        """Its minimum, refined. Of several, the shortest x, if the other rows allow that."""
        x = self._face.entered(z) / self._scale
        steps = refinements(self._objective, self._factor, x, self._control)
        x = deque(steps, maxlen=1)[0].point.x
        shortest = x - self._null @ np.linalg.lstsq(self._null, x)[0] if self._null.size else x
        z = self._face.entered(shortest * self._scale)
        return z if self._polyhedron.contains(z) else self._face.entered(x * self._scale)

    def _iterate(self, point: Point, step_norm: float, state: WorkingSet | None) -> Iterate:
        held = self._polyhedron.equalities
        if state is not None:
            places = slice(state.counters[0], None)
            held[state.held[places][state.end[places] != 0]] = True
        return self._objective.iterate(point, step_norm, active_constraints=int(held.sum()))


def _joined(parts: list[Evidence], shape: tuple[int, ...]) -> Evidence:
    worst = max(parts, key=lambda part: part.scaled_condition)
    joined = replace(
        worst,
        error=max(part.error for part in parts),
        undetermined=np.unique(np.concatenate([part.undetermined for part in parts])),
    )
    if worst.deviations is None:
        return joined
    deviations = np.array([part.deviations for part in parts]).T.reshape(shape)
    return replace(
        joined, deviations=deviations, parameters=np.array([p.parameters for p in parts])
    )
