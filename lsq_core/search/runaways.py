"""Tells a minimum from a point far down a valley that has no end.

Out there every test of convergence is met, and a solve that began there has seen nothing grow. What
gives it away is a parameter that the data do not determine, far beyond any size that suits them.
"""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.search.candidates import COARSE_POINTS, reduced
from lsq_core.search.doubts import is_degenerate
from lsq_core.search.explore import Explorer
from lsq_core.search.landscape import Landscape
from lsq_core.search.search_problem import search_problem
from lsq_core.solvers.minimum import diverged
from lsq_core.solvers.nonlinear.block_system import BlockSystem
from lsq_core.solvers.tolerances import RUNAWAY_GROWTH
from lsq_core.statistics.fit import Fit

_DRAWS, _USUAL_SHARE = 64, 0.75  # the rest are the wild draws, and their huge amplitudes
_CANCELLATION = 1e-3  # of the residuals: rounding this large is being fitted to the noise


def unless_run_away(fit: Fit, control: Control) -> Fit:
    """The fit, as diverged if it has."""
    problem, minimum, free = fit.problem, fit.minimum, fit.problem.parameters.free
    if not (minimum.converged and problem.has_data) or fit.covariance_factor is None:
        return fit
    values, summary = minimum.values[free], fit.summary
    suspects = summary.is_vague[0] & ~(summary.at_lower | summary.at_upper)[0]
    suspects &= ~(abs(values) <= RUNAWAY_GROWTH * abs(problem.parameters.start[free]))
    if not suspects.any() or not (is_degenerate(fit) or _terms_cancel(fit, control)):
        return fit
    running = free[suspects & (abs(values) > RUNAWAY_GROWTH * usual_sizes(problem, control)[free])]
    if not len(running):
        return fit
    stop = diverged([problem.parameters.names[at] for at in running])
    return replace(fit, minimum=replace(minimum, run=replace(minimum.run, stop=stop)))


def usual_sizes(problem: Problem, control: Control) -> Floats:
    """Of each parameter, among the starts that a search would draw. NaN where there are none."""
    sizes = np.full(len(problem.parameters.names), np.nan)
    if (searched := search_problem(problem, problem.parameters.fixed)) is not None:
        random = np.random.default_rng(0)
        sample = reduced(problem, searched, searched.data, COARSE_POINTS, random)
        drawn = Explorer(Landscape(searched, sample, control), random).fresh_minima(_DRAWS, 0)
        if len(values := drawn.best(_DRAWS).values):
            sizes[searched.places] = np.quantile(abs(values), _USUAL_SHARE, axis=0)
    return sizes


def _terms_cancel(fit: Fit, control: Control) -> bool:
    values = fit.minimum.values
    system = BlockSystem(fit.problem, values, control)
    point = system.point(values[fit.problem.parameters.free])
    expected = _CANCELLATION * point.residual_norm + RUNAWAY_GROWTH * point.rounding_error
    return system.rounding_error(point) > expected
