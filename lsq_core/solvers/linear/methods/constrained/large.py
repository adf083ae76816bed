"""Constraints on a large sparse problem: the method of multipliers, with sparse Newton steps.

Hermans, Themelis and Patrinos, "QPALM", 2022. A row adds σe² to twice the objective, where e is how
far it lies outside its limits once its multiplier has shifted it. That is piecewise quadratic, so
each step has an exact line search, and many rows can join or leave the active set at once.
"""

import math
from dataclasses import replace

import numpy as np
import scipy  # which loads a subpackage on its first use
from scipy import sparse

from lsq_core.arrays import EPSILON, Floats, Ints
from lsq_core.problem.constraints import contradiction
from lsq_core.problem.linear import Box
from lsq_core.runtime.blas import blas_threads
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.solvers.iteration.iterate import Iterate, Iterates, Stop
from lsq_core.solvers.iteration.stopping import interrupted
from lsq_core.solvers.linear.algebra.norms import norm, positive
from lsq_core.solvers.linear.methods.constrained.dense import METHOD, OPTIMAL, UNMET
from lsq_core.solvers.linear.methods.constrained.penalised_hessian import PenalisedHessian
from lsq_core.solvers.linear.objective import Objective
from lsq_core.solvers.linear.running.sides import in_lockstep
from lsq_core.solvers.linear.running.task import Evidence, Outcome, Task, ending_at
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import listing

# Of σ, where the Hessian's diagonal and the rows have length one.
_FIRST_PENALTY, _GROWTH, _MOST_PENALTY = 1e-2, 10.0, 1e8
_GOOD_ROUND = 0.01  # of the violation before it
_TIGHT, _TOLERABLE = 1e-14, 1e-10  # of the largest unknown
_MOST_IDLE_ROUNDS, _MOST_STEPS = 20, 5000
_INVOLVED = 1e-3  # of the largest violation


def by_multipliers(task: Task[Objective], kind: str) -> Outcome:
    objective, rows = task.objective, _Rows(task)
    with blas_threads(1):
        hessian = PenalisedHessian(objective, rows.G, kind, task.control)
        starts = zip(objective.sides(), task.x0.reshape(objective.unknowns, -1).T, strict=True)
        sides = [_Side(replace(task, objective=own, x0=x0), rows, hessian) for own, x0 in starts]
        methods = (side.steps() for side in sides)
        run = task.drive(
            next(methods) if task.x0.ndim == 1 else in_lockstep(methods, task.control), _MOST_STEPS
        )
    # The least objective is that of a point outside the constraints.
    x = np.column_stack([side.x for side in sides]).reshape(task.x0.shape)
    point, run = objective.at(x), replace(run, final=replace(run.final, x=x))
    undetermined = np.unique(np.concatenate([side.undetermined for side in sides]))
    evidence = Evidence(max(side.error for side in sides), undetermined=undetermined)
    run = ending_at(run, objective, point, run.history["gradient_norm"][-1])
    return Outcome(METHOD, run, point.residual, evidence, f"A is sparse. {hessian.analysis.reason}")


class _Rows:
    """The bounds that are finite, and then the constraints. Each has length one in scale·x."""

    def __init__(self, task: Task[Objective]) -> None:
        count, self._constraints = task.objective.unknowns, task.constraints
        self.box = box = task.box or Box.open(count)
        self.bounded = at = np.flatnonzero(np.isfinite(box.lower) | np.isfinite(box.upper))
        parts = [(sparse.eye_array(count, format="csr")[at], box.lower[at], box.upper[at])]
        if (own := task.constraints) is not None:
            parts.append((own.matrix, own.lower, own.upper))
        matrices, lowers, uppers = zip(*parts, strict=True)
        G = sparse.vstack(matrices, "csr")
        lengths = positive(np.sqrt(G.power(2) @ task.objective.scale**-2))
        self.G = sparse.csr_array(sparse.diags_array(1 / lengths) @ G)
        self.lower, self.upper = np.concatenate(lowers) / lengths, np.concatenate(uppers) / lengths

    def beyond(self, values: Floats) -> Floats:
        return values - np.clip(values, self.lower, self.upper)

    def contradiction(self, rows: Ints) -> LsqError:
        assert self._constraints is not None
        count = len(self.bounded)
        names = [self._constraints.name(row - count) for row in rows[rows >= count]]
        if bounded := listing(f"x[{at}]" for at in self.bounded[rows[rows < count]]):
            names.append(f"the bounds of {bounded}")
        return contradiction(names)


class _Side:
    """`x` is the latest point, within the bounds."""

    def __init__(self, task: Task[Objective], rows: _Rows, hessian: PenalisedHessian) -> None:
        self._objective, self._control = task.objective, task.control
        self._rows, self._hessian = rows, hessian
        self.x = self._x = task.x0.copy()
        self._penalty, self._shifts = _FIRST_PENALTY, np.zeros(len(rows.lower))
        self._free_size = float(np.abs(task.objective.moment / task.objective.scale).max())
        self.error, self.undetermined = 0.0, np.empty(0, np.int64)

    def steps(self) -> Iterates:
        yield self._iterate(math.nan)
        try:
            return (yield from self._rounds())
        except Interrupted as stopped:
            return interrupted(stopped.reason, self._control.time_limit)

    def _rounds(self) -> Iterates:
        rows, before, idle = self._rows, math.inf, 0
        while True:
            yield from self._newton_steps()
            beyond = rows.beyond(rows.G @ self._x + self._shifts)
            misses, size = np.abs(beyond - self._shifts), self._size
            violation = misses.max(initial=0.0)
            is_slow, is_stiff = violation > _GOOD_ROUND * before, self._penalty == _MOST_PENALTY
            idle += is_stiff and is_slow
            stalled = idle and violation > before / 2 and violation <= _TOLERABLE * size
            if violation <= _TIGHT * size or stalled:
                self.undetermined = self._hessian.undetermined(
                    self._weights(beyond) / self._penalty
                )
                return OPTIMAL
            if idle > _MOST_IDLE_ROUNDS:
                return self._give_up(misses, before)
            penalty = min(self._penalty * (_GROWTH if is_slow else 1), _MOST_PENALTY)
            self._shifts = beyond * (self._penalty / penalty)
            self._penalty, before = penalty, violation

    def _give_up(self, misses: Floats, before: float) -> Stop:
        """Where nothing is feasible, the multipliers grow by the same amount in every round."""
        if abs(misses.max() / before - 1) > _INVOLVED:
            return UNMET
        raise self._rows.contradiction(np.flatnonzero(misses > _INVOLVED * misses.max()))

    def _newton_steps(self) -> Iterates:
        """To the minimum for these multipliers. Steps on one active set refine each other."""
        objective, rows, before = self._objective, self._rows, math.inf
        weights, solve = np.empty(0), None
        while True:
            values = rows.G @ self._x + self._shifts
            beyond, slope = rows.beyond(values), objective.at(self._x).gradient
            if solve is None or not np.array_equal(weights, self._weights(beyond)):
                weights, before = self._weights(beyond), math.inf
                solve = self._hessian.solver(weights)
            step = -solve(slope + self._penalty * (beyond @ rows.G))
            length = float(np.abs(objective.scale * step).max())
            self.error = length / (self._size or 1.0)
            if self.error <= 4 * EPSILON or length > before / 2:
                return OPTIMAL
            step *= self._line_search(step, float(slope @ step), values)
            self._x, before = self._x + step, length
            yield self._iterate(norm(step))

    def _line_search(self, step: Floats, slope: float, values: Floats) -> float:
        objective, change = self._objective, self._rows.G @ step
        curvature = objective.curvature(step, objective.A @ step)

        def derivative(share: float) -> float:
            pull = float(self._rows.beyond(values + share * change) @ change)
            return slope + share * curvature + self._penalty * pull

        longest = next((2.0**k for k in range(40) if derivative(2.0**k) >= 0), 0.0)
        if not longest or derivative(0.0) >= 0:
            return 1.0  # rounding hides the slope
        return float(
            scipy.optimize.brentq(derivative, 0.0, longest, xtol=1e-300, rtol=1e-12, disp=False)
        )

    def _weights(self, beyond: Floats) -> Floats:
        return np.where((beyond != 0) | (self._rows.lower == self._rows.upper), self._penalty, 0.0)

    @property
    def _size(self) -> float:
        """Of the largest unknown, or of one that no constraint had held at zero."""
        return float(np.abs(self._objective.scale * self._x).max()) + self._free_size

    def _iterate(self, step_norm: float) -> Iterate:
        """An unknown that a bound holds is put on it. Tolerances wait for the rows to be met."""
        rows, values = self._rows, self._rows.G @ self._x
        beyond = rows.beyond(values + self._shifts)
        is_met = np.abs(beyond - self._shifts).max(initial=0.0) <= _TOLERABLE * self._size
        self.x, pressed = rows.box.clipped(self._x), beyond[: len(rows.bounded)] * is_met
        for held, ends in ((pressed < 0, rows.box.lower), (pressed > 0, rows.box.upper)):
            self.x[rows.bounded[held]] = ends[rows.bounded[held]]
        point = self._objective.at(self.x)
        point = replace(point, gradient=point.gradient + self._penalty * (beyond @ rows.G))
        active = int(np.count_nonzero(self._weights(beyond)))
        iterate = self._objective.iterate(point, step_norm, active_constraints=active)
        return replace(iterate, accepted=bool(is_met))
