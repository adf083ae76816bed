"""A first step for a fit of very many points: straight to the minimum of a sample of them."""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.problem import FitProblem, Points
from lsq_core.runtime.control import Control
from lsq_core.solvers.nonlinear.descend import descend
from lsq_core.solvers.nonlinear.quadratic import Point
from lsq_core.solvers.nonlinear.systems.fit import FitSystem
from lsq_core.solvers.nonlinear.systems.system import System
from lsq_core.spec.options import Options

_SAMPLED = 16_384
_FEWEST_POINTS = 8 * _SAMPLED
_LIKENESS = 0.2
_PILOT = Options(max_iter=200, ftol=1e-7)


def is_worth_a_leap(problem: FitProblem) -> bool:
    return len(problem.points) >= _FEWEST_POINTS and problem.points.covariance is None


def leap(
    problem: FitProblem, start: Floats, control: Control, system: System, first: Point
) -> Point | None:
    """None unless the sample stands for the whole: it may miss a narrow peak, for one."""
    sample = replace(problem, points=_sampled(problem.points))
    small = FitSystem(sample, start, control)

    def is_like(whole: Point, norms: Floats) -> bool:
        expected = whole.norms * np.sqrt(_SAMPLED / len(problem.points))
        return bool((np.abs(norms - expected) <= _LIKENESS * expected).all())

    if not is_like(first, small.point(first.x).norms):
        return None
    found = descend(small, sample.parameters, start, "levenberg_marquardt", _PILOT, control.quiet())
    if not found.run.stop.converged:
        return None
    landed = system.point(found.run.final.x)
    lower = landed.finite and landed.objective < first.objective
    return landed if lower and is_like(landed, small.point(landed.x).norms) else None


def _sampled(points: Points) -> Points:
    """One point from each of equal stretches, at random, so that no period is aliased."""
    places = np.arange(_SAMPLED) + np.random.default_rng(0).random(_SAMPLED)
    index = np.minimum(places * (len(points) / _SAMPLED), len(points) - 1).astype(np.int64)
    return Points(
        {name: column[index] for name, column in points.columns.items()},
        points.observed[index],
        points.row[index],
        None if points.sigma is None else points.sigma[index],
    )
