"""Orthogonal distance regression: Levenberg–Marquardt on the points' distances from the model.

A steep enough curve passes near any point, so from a poor start the distances often lead to a
near-vertical local minimum. So the first step goes to the ordinary fit, if that is far better.
"""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.solvers.minimum import Minimum, unless_undefined
from lsq_core.solvers.nonlinear.loop import iterate
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.solvers.nonlinear.solve import ROUGH, minimise
from lsq_core.solvers.odr.system import DistanceSystem
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.options import Options

_METHOD = "levenberg_marquardt"
_FAR_BETTER = 0.5  # of the start's rss


@np.errstate(all="ignore")
def minimise_distances(
    problem: Problem, start: Floats, options: Options, control: Control
) -> Minimum:
    """Raises `invalid_start` when some point finds no foot on the model."""
    parameters, free, block = problem.parameters, problem.parameters.free, problem.blocks[0]
    system = DistanceSystem(problem.with_data(block.with_errors_in_x()), start, control)

    def ordinary_fit() -> Floats:
        exact = problem.with_data(replace(block, sigma_x={}, covariance_x={}))
        found = unless_undefined(minimise, exact, start, _METHOD, ROUGH, control.quiet())
        return start if found is None else found.values

    def warm_start(origin: Point) -> Point | None:
        point = system.point(ordinary_fit()[free])
        return point if point.finite and point.rss < _FAR_BETTER * origin.rss else None

    usable = system.point(parameters.clip(start)[free]).finite
    first = start if usable else ordinary_fit()
    if block.model.implicit and np.isnan(system.point(first[free]).rss):
        raise _no_curve()
    # The ordinary fit of an implicit model favours degenerate curves, so it is only a last resort.
    first_step = warm_start if usable and not block.model.implicit else None
    minimum = iterate(system, parameters, first, _METHOD, options, control, first_step)
    return replace(minimum, method="odr", start=start, delta=system.delta(minimum.values[free]))


def _no_curve() -> LsqError:
    return LsqError(
        ErrorCode.INVALID_START,
        "At the start, some points cannot be moved to where the model is 0. Give a start at which "
        "that curve exists and passes near the data, and errors to the variables that must move.",
        "params",
    )
