"""Fits with one more residual, which pulls a derived quantity towards a target.

Wherever the quantity then comes to rest, no parameters that give it that value fit better. So the
result is exactly on its profile, however soft the pull.
"""

import math

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.linalg.triangle import merged
from lsq_core.solvers.minimum import Minimum, unless_undefined
from lsq_core.solvers.nonlinear.descend import descend
from lsq_core.solvers.nonlinear.quadratic import Point
from lsq_core.solvers.nonlinear.systems.programs import Expression, first_order
from lsq_core.solvers.nonlinear.systems.system import System
from lsq_core.spec.options import Options
from lsq_core.statistics.intervals.fitted import Fitted

_OPTIONS = Options(max_iter=500)


def pulled_minimum(
    fit: Fitted, quantity: int, target: float, stiffness: float, start: Floats
) -> Minimum | None:
    """Its `rss` is the problem's own objective. None as from `Fitted.refit`."""
    if fit.control.interruption():
        return None
    system, parameters = _Pulled(fit, quantity, target, stiffness), fit.problem.parameters
    return unless_undefined(
        descend, system, parameters, start, "levenberg_marquardt", _OPTIONS, fit.control.quiet()
    )


class _Pulled(System):
    has_objective = True

    def __init__(self, fit: Fitted, quantity: int, target: float, stiffness: float) -> None:
        self._inner, parameters = fit.new_system(), fit.problem.parameters
        self._values, self._free = fit.minimum.values.copy(), parameters.free
        self._target, self._stiffness = target, stiffness
        root, unknowns = fit.derived.roots[quantity], tuple(parameters.free_names)
        self._row = first_order(fit.derived.graph, Expression(root, unknowns, parameters.names, ()))

    def point(self, x: Floats) -> Point:
        inner = self._inner.point(x)
        self._values[self._free] = x
        row = self._row.evaluate(self._values, [], count=1).T
        row[0, -1] -= self._target
        row *= self._stiffness
        objective = inner.objective + float(np.square(row[0, -1]))
        magnitude = math.hypot(inner.magnitude, self._stiffness * self._target)
        triangle = merged([inner.triangle, row])
        return Point.reduced(x, triangle, objective, inner.objective, magnitude)
