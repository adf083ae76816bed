"""Iterative refinement, which takes a direct solution to the exact one of the numbers given.

It is Björck's refinement of the augmented system [[I, A], [Aᵀ, 0]], with the residual eliminated:
x, Ax − b and Aᵀ(Ax − b) are all carried in doubled precision, so that a large residual does no
harm and Q is not needed. A step shrinks the error by about cond·eps after QR, and by cond²·eps
after Cholesky. Run on another method's answer, it measures that answer's error.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from lsq_core.arrays import EPSILON, Floats
from lsq_core.runtime.control import Control
from lsq_core.solvers.linear.algebra import doubled
from lsq_core.solvers.linear.algebra.factor import Factor
from lsq_core.solvers.linear.algebra.norms import by_row, column_norms
from lsq_core.solvers.linear.objective import Objective, Point

MOST_STEPS = 40
_LEAST_SHARE = 1e-10  # of x, below which an entry need not be right to its own last digit
_LEAST_GAIN = 0.8
_FEW_SIDES, _LITTLE_WORK, _MILD_CONDITION = 4, 2e7, 100


@dataclass(frozen=True)
class Refined:
    point: Point
    step: Floats  # the next correction, which estimates the error that is left
    settled: bool  # no entry of x would change

    def error(self, factor: Factor, objective: Objective) -> float:
        return relative_error(self.step, self.point.x, factor, objective)


def refinements(
    objective: Objective, factor: Factor, x: Floats, control: Control
) -> Iterator[Refined]:
    """x, and then each better point."""
    sides = x.size // len(x)
    many = sides > _FEW_SIDES and sides * objective.A.size > _LITTLE_WORK
    if many and factor.scaled_condition <= _MILD_CONDITION:
        return _in_working_precision(objective, factor, x)
    return islice(_refinements(objective, factor, doubled.widened(x), control), MOST_STEPS)


def _in_working_precision(objective: Objective, factor: Factor, x: Floats) -> Iterator[Refined]:
    """One step, as accurate as QR. BLAS does many sides at once, and doubled precision cannot."""
    for settled in (False, True):
        point = objective.at(x)
        step = factor.newton_step(point.gradient)
        yield Refined(point, step, settled)
        x = x + step


def _refinements(
    objective: Objective, factor: Factor, x: Floats, control: Control
) -> Iterator[Refined]:
    previous = math.inf
    stalls = 0
    while stalls < 2:
        point = objective.precisely_at(x, control)
        step = factor.newton_step(point.gradient)
        change = by_row(factor.scale, np.abs(step))
        size = by_row(factor.scale, objective.magnitudes(point.x))
        floor = _LEAST_SHARE * size.max(axis=0)
        settled = bool(np.all(change <= EPSILON / 4 * np.maximum(size, floor)))
        yield Refined(point, step, settled)
        largest = float(change.max())
        if settled or not math.isfinite(largest) or control.interruption():
            return
        # One step may fail to gain, while the error moves out of the strong directions.
        stalls += largest > _LEAST_GAIN * previous
        previous = largest
        x = doubled.plus(x, doubled.widened(step))


def measured_error(
    objective: Objective, factor: Factor, x: Floats, control: Control
) -> tuple[Point, float]:
    """x evaluated precisely, and its distance from the nearest solution, relative to that."""
    steps = refinements(objective, factor, x, control)
    first = last = next(steps)
    while True:
        exact = last.point.x + last.step
        error = relative_error(exact - x, exact, factor, objective)
        doubt = relative_error(last.step, exact, factor, objective)
        known = doubt <= error / 10 or (last is first and error < 1e-13)
        if known or (following := next(steps, None)) is None:
            return first.point, error + doubt * (last is not first)
        last = following


def relative_error(error: Floats, x: Floats, factor: Factor, objective: Objective) -> float:
    """The worse of that in the caller's units and that with unit columns, over all the sides."""
    error, x = error.reshape(len(x), -1), objective.magnitudes(x).reshape(len(x), -1)
    scaled = [column_norms(by_row(factor.scale, each)) for each in (error, x)]
    ratios = np.maximum(column_norms(error) / column_norms(x), scaled[0] / scaled[1])
    # A solution of zero has no digits to lose.
    negligible = np.maximum(*scaled) <= objective.negligible_size
    return float(np.max(np.where(negligible, 0.0, np.nan_to_num(ratios, nan=np.inf))))
