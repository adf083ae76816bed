"""Tries, on a few curves of a global fit, each branch of the curve with the most signal."""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.batch.curve_set import CurveSet
from lsq_core.batch.projection import GlobalMinimum, Projection
from lsq_core.runtime.control import Control
from lsq_core.search.branches import branches
from lsq_core.spec.options import Options

_JURY = 8  # curves
_ROUGH = Options(max_iter=30, ftol=1e-6)
_NOTABLE_GAIN = 1e-4
_EXACT = 1e-14  # of the data's variation


def rival_branch(
    curves: CurveSet, found: GlobalMinimum, seed: int, control: Control
) -> Floats | None:
    """A start for all the curves, if one leads the few lower than `found` does."""
    own, parameters, control = found.curves.own, curves.parameters, control.quiet()
    if own.rss.sum() <= _EXACT * own.variation.sum():  # rounding would choose among equals
        return None
    leader = int(np.argmax(own.variation))
    drawn = np.random.default_rng(seed).permutation(len(curves))[:_JURY]
    few = np.union1d(drawn, leader)
    jury = replace(curves.select(few).ordered(), loss=found.loss)

    def objective(start: Floats) -> float:
        reached = Projection(jury, start[few], control).minimise(_ROUGH, control)
        return reached.curves.objective if reached else np.inf

    best, lowest = None, objective(own.values) * (1 - _NOTABLE_GAIN)
    for branch in branches(curves.problem(leader), own.values[leader], seed, control):
        start = np.where(parameters.fixed, own.values, branch)
        start = np.clip(start, parameters.lower, parameters.upper)
        if (reached := objective(start)) < lowest:
            best, lowest = start, reached
    return best
