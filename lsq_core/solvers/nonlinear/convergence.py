"""When a solve has ended, and whether at a minimum. Every test is free of units.

The measure is the decrement ‖Qᵀr‖: the part of the residuals that a Gauss–Newton step would still
remove. Unlike the gradient or the last step, it is not small merely because a valley is narrow.
"""

import math
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.iterate import Stop
from lsq_core.solvers.nonlinear.box import Box
from lsq_core.solvers.nonlinear.conjugate_gradients import ConjugateGradients
from lsq_core.solvers.nonlinear.degenerate import Examiner
from lsq_core.solvers.nonlinear.kink import follow_kink
from lsq_core.solvers.nonlinear.quadratic import Point, norm
from lsq_core.solvers.nonlinear.systems.system import System
from lsq_core.spec.codes import StopReason

MOST_DENSE = 500  # unknowns, up to which an inexact method's end is judged by a factorisation

_STEP_TOLERANCE = 1e-12  # of each parameter
_FINE, _COARSE = 1e-10, 1e-5  # decrements, of ‖r‖; the second is for a solve that can go no further
_NOISE_MARGIN = 100
_CG_TOLERANCE = 1e-4
_APPROACH = 0.9


class _Measure(NamedTuple):
    point: Point  # with R in place of J, where that is affordable
    free: Bools | None
    decrement: float  # infinite where it is not known
    step: Floats
    slope: float  # the norm of the gradient, with columns of length one


class Convergence:
    def __init__(
        self,
        system: System,
        start: Point,
        names: list[str],
        box: Box,
        rcond: float,
        control: Control,
    ) -> None:
        self.system = system
        self._box, self._rcond, self._solver = box, rcond, ConjugateGradients(control)
        self._examiner = Examiner(system, start, names, box, rcond)
        self._measured: tuple[Point, _Measure] | None = None
        self._least_decrement = self._least_slope = math.inf

    def is_stationary(self, point: Point) -> bool:
        return point.objective == 0 or self._measure(point).slope == 0

    def approaches(self, point: Point) -> bool:
        """Whether this accepted point is clearly nearer to stationary than any before it."""
        self._examiner.visit(point)
        measure, nearer = self._measure(point), False
        if measure.decrement < _APPROACH * self._least_decrement:
            self._least_decrement, nearer = measure.decrement, True
        if measure.slope < _APPROACH * self._least_slope:
            self._least_slope, nearer = measure.slope, True
        return nearer

    def settled(self, point: Point) -> Stop | None:
        """The stop at full accuracy, once the point is known to be a minimum."""
        if point.objective == 0:
            return _EXACT
        measure = self._measure(point)
        if measure.slope == 0:
            return None
        decrement = measure.decrement
        if decrement <= point.noise:
            message = (
                f"A further step would change the residuals by {decrement:.3g}, which is within "
                f"their rounding error of {point.noise:.3g}."
            )
            stop = Stop(StopReason.GTOL, True, message)
        elif decrement > _COARSE * point.size:
            return None
        elif (change := self._relative_step(measure)) <= _STEP_TOLERANCE:
            message = (
                f"A further step would change no parameter by more than {change:.3g} of its value, "
                f"which is below {_STEP_TOLERANCE:g}."
            )
            stop = Stop(StopReason.XTOL, True, message)
        elif len(point.x) > MOST_DENSE and decrement <= _FINE * point.size:
            message = (
                f"A further step would remove {decrement / point.size:.3g} of the residuals' norm, "
                f"which is below {_FINE:g}."
            )
            stop = Stop(StopReason.GTOL, True, message)
        else:
            return None
        return None if self._objection(measure, point.noise) else stop

    def when_stuck(self, point: Point) -> Stop:
        """The verdict on a point from which the method finds no step."""
        if point.objective == 0:
            return _EXACT
        # A bound that the model cannot reach, as in sqrt(p) or 1/p at 0, holds a parameter too.
        near = self._box.gap(point) * np.abs(point.gradient) <= _NOISE_MARGIN * point.blur
        free = ~(near & (point.gradient != 0))
        measure = self._measure_among(point, None if free.all() else free, thorough=True)
        noise = point.noise
        if measure.decrement > _COARSE * point.size:
            noise = max(noise, np.nan_to_num(self.system.rounding(point), posinf=0.0))
        if objection := self._objection(measure, noise):
            return objection
        if measure.slope == 0:
            where = "" if free.all() else ", but for parameters on their bounds"
            return Stop(StopReason.ZERO_GRADIENT, True, f"The gradient is zero{where}.")
        message = "The objective is at a minimum, and rounding lets no step lower it further."
        return Stop(StopReason.NO_PROGRESS, True, message)

    def along_kink(self, point: Point) -> Point | Stop | None:
        if not (self.system.may_have_kinks() and (point.is_reduced or len(point.x) <= MOST_DENSE)):
            return None
        reduced = point if point.is_reduced else self.system.point(point.x)
        return follow_kink(self.system, reduced, self._examiner.largest, self._box, self._rcond)

    def _objection(self, measure: _Measure, noise: float) -> Stop | None:
        point, free = measure.point, measure.free
        if swamped := self._examiner.swamped(point, noise):
            return swamped
        if point.size <= _NOISE_MARGIN * noise or not len(point.restricted(free).norms):
            return None
        small = measure.decrement <= max(_COARSE * point.size, _NOISE_MARGIN * noise)
        return self._examiner.objection(point, free, small)

    def _relative_step(self, measure: _Measure) -> float:
        x = measure.point.x if measure.free is None else measure.point.x[measure.free]
        return float(np.abs(measure.step / x).max(where=measure.step != 0, initial=0.0))

    def _measure(self, point: Point) -> _Measure:
        if self._measured is None or self._measured[0] is not point:
            self._measured = point, self._measure_among(point, self._box.free(point))
        return self._measured[1]

    def _measure_among(self, point: Point, free: Bools | None, thorough: bool = False) -> _Measure:
        part = point.restricted(free)
        slope = norm(part.gradient / part.units)
        if not point.is_reduced:
            if not thorough and slope > _COARSE * point.size + _NOISE_MARGIN * point.noise:
                return _Measure(point, free, math.inf, part.gradient, slope)
            if len(point.x) <= MOST_DENSE:
                return self._measure_among(self.system.point(point.x), free)
        if slope == 0:
            return _Measure(point, free, 0.0, part.gradient, slope)
        if point.is_reduced:
            step, decrement, _ = part.gauss_newton(self._rcond)
            return _Measure(point, free, decrement, step, slope)
        if not thorough and slope > _FINE * point.size + point.noise:
            return _Measure(point, free, math.inf, part.gradient, slope)
        step, _, solved = self._solver.solve(part, part.units, _CG_TOLERANCE)
        return _Measure(point, free, norm(part.matrix @ step) if solved else math.inf, step, slope)


_EXACT = Stop(StopReason.ZERO_GRADIENT, True, "Every residual is zero.")
