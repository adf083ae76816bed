"""Orthogonal distance regression: Levenberg–Marquardt on the points' distances from the model.

A steep enough curve passes near any point, so from a poor start the distances often lead to a
near-vertical local minimum. So the first step goes to the ordinary fit, if that is far better.
"""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.problem import FitProblem
from lsq_core.runtime.control import Control
from lsq_core.solvers.minimum import Minimum, unless_undefined
from lsq_core.solvers.nonlinear.descend import descend
from lsq_core.solvers.nonlinear.quadratic import Point
from lsq_core.solvers.nonlinear.solve import minimise
from lsq_core.solvers.odr.surface import with_unit_errors
from lsq_core.solvers.odr.system import DistanceSystem
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.options import Options

_METHOD = "levenberg_marquardt"
_FAR_BETTER = 0.5  # of the start's rss
_ROUGHLY = Options(max_iter=50, ftol=1e-3)


@np.errstate(all="ignore")
def minimise_distances(
    problem: FitProblem, start: Floats, options: Options, control: Control
) -> Minimum:
    """Raises `invalid_start` when some point finds no foot on the model."""
    parameters, free = problem.parameters, problem.parameters.free
    system = DistanceSystem(with_unit_errors(problem), start, control)

    def ordinary_fit() -> Floats:
        exact = replace(problem, points=replace(problem.points, sigma_x={}, covariance_x={}))
        found = unless_undefined(minimise, exact, start, _METHOD, _ROUGHLY, control.quiet())
        return start if found is None else found.values

    def leap(origin: Point) -> Point | None:
        point = system.point(ordinary_fit()[free])
        return point if point.finite and point.rss < _FAR_BETTER * origin.rss else None

    usable = system.point(np.clip(start, parameters.lower, parameters.upper)[free]).finite
    first = start if usable else ordinary_fit()
    if problem.model.implicit and np.isnan(system.point(first[free]).rss):
        raise _no_curve()
    # The ordinary fit of an implicit model favours degenerate curves, so it is only a last resort.
    leaps = usable and not problem.model.implicit
    minimum = descend(system, parameters, first, _METHOD, options, control, leap if leaps else None)
    return replace(minimum, method="odr", start=start, delta=system.delta(minimum.values[free]))


def _no_curve() -> LsqError:
    return LsqError(
        ErrorCode.INVALID_START,
        "At the start, some points cannot be moved to where the model is 0. Give a start at which "
        "that curve exists and passes near the data, and errors to the variables that must move.",
        "params",
    )
