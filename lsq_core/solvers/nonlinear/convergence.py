"""When a solve has ended, and whether at a minimum. Every test is free of units.

The measure is the decrement ‖Qᵀr‖: the part of the residuals that a Gauss–Newton step would still
remove. Unlike the gradient or the last step, it is not small merely because a valley is narrow.
"""

import math
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.linalg.linearization import norm
from lsq_core.solvers.iteration.iterate import Stop
from lsq_core.solvers.nonlinear.box import Box
from lsq_core.solvers.nonlinear.degenerate import MinimumCheck
from lsq_core.solvers.nonlinear.kink import follow_kink
from lsq_core.solvers.nonlinear.limit import LimitWatch
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.solvers.nonlinear.steps import lower_step
from lsq_core.solvers.nonlinear.system import System
from lsq_core.spec.codes import StopReason

MOST_DENSE = 500  # unknowns, up to which an inexact method's end is judged by a factorisation

_STEP_TOLERANCE = 1e-12  # of each parameter
_FINE, _COARSE = 1e-10, 1e-5  # decrements, of ‖r‖; the second is for a solve that can go no further
_MARGIN = 100  # on an estimate of rounding
_APPROACH = 0.9  # a measure that falls below this share of its least has clearly fallen


class _Measure(NamedTuple):
    point: Point  # with R in place of J, where that is affordable
    free: Bools | None
    decrement: float  # infinite where it is not known
    step: Floats
    gradient_norm: float  # the norm of the gradient, with columns of length one


class Convergence:
    def __init__(
        self,
        system: System,
        start: Point,
        names: list[str],
        box: Box,
        rcond: float,
    ) -> None:
        self.system = system
        self._box, self._rcond = box, rcond
        self._check = MinimumCheck(system, start, names, box, rcond)
        self._limit = LimitWatch(start, names) if len(names) > MOST_DENSE else None
        self._measured: tuple[Point, _Measure] | None = None
        self._least_decrement = self._least_gradient = math.inf

    def is_stationary(self, point: Point) -> bool:
        return point.objective == 0 or self._measure(point).gradient_norm == 0

    def approaches(self, point: Point) -> bool:
        """Whether this accepted point is clearly nearer to stationary than any before it."""
        self._check.visit(point)
        if self._limit:
            self._limit.visit(point)
        measure, nearer = self._measure(point), False
        if measure.decrement < _APPROACH * self._least_decrement:
            self._least_decrement, nearer = measure.decrement, True
        if measure.gradient_norm < _APPROACH * self._least_gradient:
            self._least_gradient, nearer = measure.gradient_norm, True
        return nearer

    def settled(self, point: Point) -> Stop | None:
        """The stop at full accuracy, once the point is known to be a minimum."""
        if point.objective == 0:
            return _EXACT
        if self._limit and (at_limit := self._limit.reached(point)):
            return at_limit
        measure = self._measure(point)
        if measure.gradient_norm == 0:
            return None
        decrement = measure.decrement
        if decrement <= point.rounding_error:
            message = (
                f"A further step would change the residuals by {decrement:.3g}, which is within "
                f"their rounding error of {point.rounding_error:.3g}."
            )
            stop = Stop(StopReason.GTOL, True, message)
        elif decrement > _COARSE * point.residual_norm:
            return None
        elif (change := self._relative_step(measure)) <= _STEP_TOLERANCE:
            message = (
                f"A further step would change no parameter by more than {change:.3g} of its value, "
                f"which is below {_STEP_TOLERANCE:g}."
            )
            stop = Stop(StopReason.XTOL, True, message)
        elif len(point.x) > MOST_DENSE and decrement <= _FINE * point.residual_norm:
            message = (
                f"A further step would remove {decrement / point.residual_norm:.3g} of the "
                f"residuals' norm, which is below {_FINE:g}."
            )
            stop = Stop(StopReason.GTOL, True, message)
        else:
            return None
        return None if self._objection(measure, point.rounding_error) else stop

    def when_stuck(self, point: Point) -> Stop:
        """The verdict on a point from which the method finds no step."""
        if point.objective == 0:
            return _EXACT
        # A bound that the model cannot reach, as in sqrt(p) or 1/p at 0, holds a parameter too.
        gains = self._box.gap(point) * np.abs(point.gradient)
        free = ~((gains <= _MARGIN * point.objective_error) & (point.gradient != 0))
        measure = self._measure_among(point, None if free.all() else free, thorough=True)
        rounding = point.rounding_error
        if measure.decrement > _COARSE * point.residual_norm:
            rounding = max(rounding, np.nan_to_num(self.system.rounding_error(point), posinf=0.0))
        if objection := self._objection(measure, rounding):
            return objection
        if measure.gradient_norm == 0:
            where = "" if free.all() else ", but for parameters on their bounds"
            return Stop(StopReason.ZERO_GRADIENT, True, f"The gradient is zero{where}.")
        message = "The objective is at a minimum, and rounding lets no step lower it further."
        return Stop(StopReason.NO_PROGRESS, True, message)

    def along_kink(self, point: Point) -> Point | Stop | None:
        if not (self.system.may_have_kinks() and (point.is_factored or len(point.x) <= MOST_DENSE)):
            return None
        reduced = point if point.is_factored else self.system.point(point.x)
        return lower_step(self.system, reduced, self._box) or follow_kink(
            self.system, reduced, self._check.largest, self._box, self._rcond
        )

    def _objection(self, measure: _Measure, rounding: float) -> Stop | None:
        point, free = measure.point, measure.free
        if lost_in_rounding := self._check.lost_in_rounding(point, rounding):
            return lost_in_rounding
        if point.residual_norm <= _MARGIN * rounding or not measure.step.size:
            return None
        small = measure.decrement <= max(_COARSE * point.residual_norm, _MARGIN * rounding)
        return self._check.objection(point, free, small)

    def _relative_step(self, measure: _Measure) -> float:
        x = measure.point.x if measure.free is None else measure.point.x[measure.free]
        return float(np.abs(measure.step / x).max(where=measure.step != 0, initial=0.0))

    def _measure(self, point: Point) -> _Measure:
        if self._measured is None or self._measured[0] is not point:
            self._measured = point, self._measure_among(point, self._box.free(point))
        return self._measured[1]

    def _measure_among(self, point: Point, free: Bools | None, thorough: bool = False) -> _Measure:
        part = point.linearization.restricted(free)
        gradient_norm = norm(part.gradient / part.units)
        if not point.is_factored:
            near = _COARSE * point.residual_norm + _MARGIN * point.rounding_error
            if not thorough and gradient_norm > near:
                return _Measure(point, free, math.inf, part.gradient, gradient_norm)
            if len(point.x) <= MOST_DENSE:
                return self._measure_among(self.system.point(point.x), free)
        if gradient_norm == 0:
            return _Measure(point, free, 0.0, part.gradient, gradient_norm)
        is_far = gradient_norm > _FINE * point.residual_norm + point.rounding_error
        if is_far and not (point.is_factored or thorough):
            return _Measure(point, free, math.inf, part.gradient, gradient_norm)
        step, decrement, _ = part.gauss_newton(self._rcond)
        return _Measure(point, free, decrement, step, gradient_norm)


_EXACT = Stop(StopReason.ZERO_GRADIENT, True, "Every residual is zero.")
