"""The scale of a robust loss and the dispersion that it leaves, for many curves at once."""

from collections.abc import Callable, Iterator

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.batch.curve_set import CurveSet
from lsq_core.problem.losses import (
    MOST_SCALE_ROUNDS,
    SCALE_TOLERANCE,
    estimate_scales,
    robust_dispersions,
)
from lsq_core.spec.options import LossName
from lsq_core.spec.request import Loss


def settle_scales(
    curves: CurveSet, starts: Floats, refit: Callable[[CurveSet, LossName, Floats, Floats], Floats]
) -> tuple[Floats, Floats]:
    """Each curve's values and scale, by the alternation that a single fit uses.

    `refit` takes curves, a loss, their starts and their scales, and gives their values.
    """
    assert curves.loss is not None
    values, scales = starts.copy(), np.ones(len(curves))
    names: tuple[LossName, ...] = ("huber", curves.loss.name)
    for name in dict.fromkeys(names):
        scales = _scales(curves, name, values)
        moving = np.arange(len(curves))
        for _ in range(MOST_SCALE_ROUNDS):
            some, before = curves.select(moving), scales[moving]
            values[moving] = refit(some, name, values[moving], before)
            scales[moving] = _scales(some, name, values[moving])
            moving = moving[abs(scales[moving] / before - 1) >= SCALE_TOLERANCE]
            if not len(moving):
                break
    return values, scales


def dispersions(curves: CurveSet, values: Floats, scales: Floats) -> Floats:
    assert curves.loss is not None
    unit, found = Loss(name=curves.loss.name, scale=1.0), np.full(len(curves), np.nan)
    for which, residuals in _by_length(curves, values):
        scaled = residuals / scales[which, None]
        found[which] = robust_dispersions(unit, scaled, len(curves.parameters.free))
    found *= scales**2
    return found


def _scales(curves: CurveSet, name: LossName, values: Floats) -> Floats:
    found = np.ones(len(curves))
    for which, residuals in _by_length(curves, values):
        found[which] = estimate_scales(name, residuals, len(curves.parameters.free))
    return found


def _by_length(curves: CurveSet, values: Floats) -> Iterator[tuple[Ints, Floats]]:
    """The curves that have the same number of points, and their residuals as a matrix."""
    residuals, counts = curves.residuals(values)
    firsts = np.cumsum(counts) - counts
    for count in np.unique(counts[counts > 0]):
        which = np.flatnonzero(counts == count)
        yield which, residuals[firsts[which, None] + np.arange(count)]
