"""The method of multipliers: a descent on the augmented Lagrangian, new multipliers, and again.

Nocedal and Wright, Numerical Optimization, section 17.4. It wraps any method and any system, and
needs no special care for constraints that repeat each other. Bounds still hold at every point.
"""

from collections.abc import Callable, Generator
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy.sparse.linalg import lsqr

from lsq_core.arrays import Floats, Ints
from lsq_core.problem.parameters import Parameters
from lsq_core.solvers.iteration.iterate import Iterate, Iterates, Stop
from lsq_core.solvers.nonlinear.box import Box
from lsq_core.solvers.nonlinear.convergence import MOST_DENSE
from lsq_core.solvers.nonlinear.descent import Descent, WarmStart
from lsq_core.solvers.nonlinear.lagrangian import Lagrangian, PenalisedPoint
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.solvers.nonlinear.system import System
from lsq_core.spec.codes import ErrorCode, StopReason
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import listing

# Stiffness is the length of a constraint's row, in units in which the columns of J have length one.
# A round cuts the violation by about its square. A stiff curve or wall is slow to follow, though.
_FIRST_STIFFNESS, _GROWTH = 10.0, 30.0
_ENOUGH_STIFFNESS, _MOST_STIFFNESS = 1e3, 1e7  # beyond the first, it costs digits
_GOOD_ROUND = 0.05  # of the violation before it
_TIGHT, _TOLERABLE = 1e-12, 1e-8  # of a constraint's terms
_FADED = 1e-3  # of the largest value that a parameter has had: its size, if it ends at zero
_LONGEST_ROUND, _MOST_ROUNDS = 200, 30
_INWARD = (2.0, 1.1)  # times its violation, a start is moved; the first mirrors it

Begin: TypeAlias = Callable[[System, Point], Descent]


class Multipliers:
    """`point` is that of the iterate last yielded."""

    def __init__(
        self, inner: System, parameters: Parameters, values: Floats, box: Box, begin: Begin
    ) -> None:
        assert parameters.constraints is not None
        self._inner, self._parameters, self._values = inner, parameters, values
        self._constraints, self._box, self._begin = parameters.constraints, box, begin
        self._largest = np.abs(values)
        nothing = np.zeros(len(self._constraints.lower))
        self.system = Lagrangian(inner, parameters, values, nothing, nothing)

    def start_from(self, plain: Point) -> Point:
        """Inside the inequalities, if that is near: a model may be singular on their edge."""
        constraints, whole = self._constraints, self.system.whole(plain.x)
        misses = np.where(constraints.is_equality, 0.0, constraints.misses(whole))
        if misses.any() and len(plain.x) <= MOST_DENSE:
            normals = constraints.normals(whole, self._parameters.free)[misses != 0]
            lengths = np.linalg.norm(normals, axis=0)
            if np.isfinite(lengths).all() and np.isfinite(misses).all():
                units = np.where(lengths > 0, lengths, 1.0)
                step = np.linalg.lstsq(normals / units, -misses[misses != 0])[0] / units
                tried = (self._box.clipped(plain.x + times * step) for times in _INWARD)
                inside = (x for x in tried if constraints.within_inequalities(self.system.whole(x)))
                points = [each for each in map(self._inner.for_steps, inside) if each.finite]
                plain = min(points, key=lambda point: point.objective, default=plain)
        return plain

    def iterates(self, plain: Point, warm_start: WarmStart | None) -> Iterates:
        stiffness, before = _FIRST_STIFFNESS, np.inf
        for count in range(_MOST_ROUNDS):
            self._begin_round(plain, stiffness)
            stop = yield from self._round(warm_start, is_first=not count)
            plain, violation = self.point.plain, self._violations().max()
            if stop and stop.reason in (StopReason.TIME_LIMIT, StopReason.CANCELLED):
                return stop
            is_slow = not violation < _GOOD_ROUND * before
            if stop and (violation <= _TIGHT or (is_slow and violation <= _TOLERABLE)):
                return stop
            if is_slow and stiffness == _MOST_STIFFNESS:
                break
            most = _MOST_STIFFNESS if is_slow else max(stiffness, _ENOUGH_STIFFNESS)
            stiffness, before, warm_start = min(stiffness * _GROWTH, most), violation, None
        if len(unmet := np.flatnonzero(~(self._violations() <= _TOLERABLE))):
            raise self._unreachable(unmet)
        return stop or Stop(StopReason.NO_PROGRESS, False, "The steps do not settle on a minimum.")

    @property
    def held(self) -> Ints:
        return np.flatnonzero(self.point.excess.held)

    def stiffened(self) -> tuple[System, Point]:
        """With the held constraints so stiff that errors along them are negligible."""
        self._begin_round(self.point.plain, _ENOUGH_STIFFNESS)
        return self.system, self.point

    def projected(self) -> Floats:
        """x without what is left of the violation: the shortest Newton step of the held rows."""
        point, constraints, free = self.point, self._constraints, self._parameters.free
        x, units, held = point.x.copy(), point.plain.linearization.units, self.held
        movable = (x > self._box.lower) & (x < self._box.upper)
        if not (len(held) and movable.any() and self._violations().max() <= _TOLERABLE):
            return x
        excess, weights = point.excess, self.system.weights
        limits = np.clip(excess.values + self.system.shifts, constraints.lower, constraints.upper)
        misses = (weights * (limits - excess.values))[held]
        entries = excess.derivatives * weights[constraints.rows]
        rows = constraints.jacobian(entries, free, len(self._values))[held] * (movable / units)
        if len(x) <= MOST_DENSE:
            step = np.linalg.lstsq(rows.toarray(), misses, rcond=1e-10)[0]
        else:
            step = lsqr(rows.tocsr(), misses, iter_lim=1000)[0]
        return self._box.clipped(x + step * movable / units)

    def _begin_round(self, plain: Point, stiffness: float) -> None:
        """The weights follow the sizes of the derivatives, and the multipliers are kept."""
        constraints, old, whole = self._constraints, self.system, self.system.whole(plain.x)
        size = plain.residual_norm + plain.data_norm or 1.0
        # A parameter that the data hardly see is measured by its own size.
        lengths, seen = np.full(len(whole), np.inf), self._sizes(whole)[self._parameters.free]
        least = np.where(seen > 0, _FADED * size / seen, 0.0)
        lengths[self._parameters.free] = np.maximum(plain.column_norms, least)
        reach = (
            constraints.derivatives(whole)
            / np.where(lengths > 0, lengths, size)[constraints.columns]
        )
        norms = np.sqrt(constraints.per_row(np.nan_to_num(reach) ** 2))
        norms = np.maximum(norms, np.abs(constraints.misses(whole)) / size * _FADED)
        weights = stiffness / np.where(norms > 0, norms, 1 / size)
        shifts = old.penalised(plain).excess.beyond * (old.weights / weights) ** 2
        self.system = Lagrangian(self._inner, self._parameters, self._values, weights, shifts)
        self.point = self.system.penalised(plain)
        if not self.point.finite:
            raise self._unreachable(np.flatnonzero(~(np.abs(self.point.excess.beyond) == 0)))

    def _round(
        self, warm_start: WarmStart | None, is_first: bool
    ) -> Generator[Iterate, None, Stop | None]:
        """Returns None if it is cut short for new multipliers."""

        def landing(point: Point) -> Point | None:
            plain = warm_start and warm_start(self.point.plain)
            landed = self.system.penalised(plain) if plain else None
            return landed if landed and landed.objective < point.objective else None

        descent = self._begin(self.system, self.point)
        steps = descent.iterates(landing)
        for count in range(_LONGEST_ROUND):
            try:
                iterate = next(steps)
            except StopIteration as ended:
                stop: Stop = ended.value
                return stop
            assert isinstance(descent.point, PenalisedPoint)
            self.point = descent.point
            if count or is_first:
                yield self._of_the_data(iterate)
            if iterate.settled:
                return iterate.settled
        return None

    def _of_the_data(self, iterate: Iterate) -> Iterate:
        """A tolerance is tested only once the constraints hold."""
        plain, violation = self.point.plain, float(self._violations().max())
        return replace(
            iterate,
            rss=plain.rss,
            objective=plain.objective if self._inner.has_objective else None,
            accepted=iterate.accepted and violation <= _TOLERABLE,
            columns=iterate.columns | {"violation": violation},
            settled=None,
        )

    def _violations(self) -> Floats:
        """Of each constraint, relative to its terms. One with a multiplier must be on its edge."""
        constraints, excess = self._constraints, self.point.excess
        sizes = self._sizes(self.system.whole(self.point.x))[constraints.columns]
        limits = np.clip(excess.values + self.system.shifts, constraints.lower, constraints.upper)
        misses = np.abs(excess.values - limits)
        terms = constraints.per_row(np.abs(np.nan_to_num(excess.derivatives)) * sizes) + misses
        return np.where(misses == 0, 0.0, misses / terms)

    def _sizes(self, whole: Floats) -> Floats:
        self._largest = np.fmax(self._largest, np.abs(whole))
        return np.maximum(np.abs(whole), _FADED * self._largest)

    def _unreachable(self, rows: Ints) -> LsqError:
        return LsqError(
            ErrorCode.INVALID_START,
            f"From this start, no steps meet {listing(map(self._constraints.name, rows))}. Give "
            "starts that satisfy the constraints, and at which the model is finite.",
            "params",
        )
