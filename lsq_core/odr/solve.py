"""Orthogonal distance regression: Levenberg–Marquardt on the points' distances from the model.

A steep enough curve passes near any point, so from a poor start the distances often lead to a
near-vertical local minimum. So the first step goes to the ordinary fit, if that is far better.
"""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.control import Control
from lsq_core.fitting.minimum import Minimum, unless_undefined
from lsq_core.fitting.problem import FitProblem
from lsq_core.iteration.driver import Run
from lsq_core.nonlinear.descend import descend
from lsq_core.nonlinear.quadratic import Point, norm
from lsq_core.nonlinear.solve import minimise
from lsq_core.odr.surface import with_unit_errors
from lsq_core.odr.system import DistanceSystem
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.request import Options
from lsq_core.spec.result_fields import Columns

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
    origin = system.point(np.clip(start, parameters.lower, parameters.upper)[free])
    leap = None if options.max_iter == 0 else _leap(problem, system, start, origin, control)
    if leap is None:
        if np.isnan(origin.rss) and problem.model.implicit:
            raise _no_curve()
        minimum = descend(system, parameters, start, _METHOD, options, control)
    else:
        left = None if options.max_iter is None else options.max_iter - 1
        rest = options.model_copy(update={"max_iter": left})
        minimum = descend(system, parameters, leap, _METHOD, rest, control)
        minimum.run = _preceded(minimum.run, origin, leap[free])
    return replace(minimum, method="odr", start=start, delta=system.delta(minimum.values[free]))


def _leap(
    problem: FitProblem, system: DistanceSystem, start: Floats, origin: Point, control: Control
) -> Floats | None:
    """The fit that takes x as exact, if it is a far better start."""
    # For an implicit model that fit favours degenerate curves, so it is only a last resort.
    if not origin.x.size or (problem.model.implicit and origin.finite):
        return None
    ordinary = replace(problem, points=replace(problem.points, sigma_x={}, covariance_x={}))
    found = unless_undefined(minimise, ordinary, start, _METHOD, _ROUGHLY, control.quiet())
    if found is None:
        return None
    point = system.point(found.values[problem.parameters.free])
    better = not origin.finite or point.rss < _FAR_BETTER * origin.rss
    return found.values if point.finite and better else None


def _preceded(run: Run, origin: Point, leap: Floats) -> Run:
    """`run`, which began at `leap`, with the step from `origin` before it."""
    history = Columns({name: np.concatenate([c[:1], c]) for name, c in run.history.items()})
    history["iteration"][1:] += 1
    history["step_norm"][1] = norm(leap - origin.x)
    history["rss"][0], history["residual_norm"][0] = origin.rss, origin.size
    history["gradient_norm"][0] = norm(origin.gradient)
    if "x" in history:
        history["x"][0] = origin.x
    iterates = None if run.iterates is None else np.vstack([origin.x, run.iterates])
    return replace(run, iterations=run.iterations + 1, history=history, iterates=iterates)


def _no_curve() -> LsqError:
    return LsqError(
        ErrorCode.INVALID_START,
        "At the start, some points cannot be moved to where the model is 0. Give a start at which "
        "that curve exists and passes near the data, and errors to the variables that must move.",
        "params",
    )
