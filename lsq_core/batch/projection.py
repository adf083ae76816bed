"""A global fit as a problem in the shared parameters alone (variable projection).

For each trial of the shared values, the kernel fits every curve's own parameters. What remains is
small enough for the solver of single fits, with its trust region, bounds and tests of convergence.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.batch.curve_set import CurveSet
from lsq_core.batch.fast import KERNEL_METHOD
from lsq_core.kernels.fit_state import FAILED
from lsq_core.kernels.many_fits import Fits, ManyFits
from lsq_core.linalg.schur import Elimination
from lsq_core.runtime.control import Control
from lsq_core.solvers.minimum import Minimum, unless_undefined
from lsq_core.solvers.nonlinear.descend import descend
from lsq_core.solvers.nonlinear.quadratic import Point
from lsq_core.solvers.nonlinear.systems.system import System
from lsq_core.spec.options import Options
from lsq_core.spec.request import Loss

_SAME_OBJECTIVE = 1e-12
_MOST_RECORDED = 1_000_000


class Projected(NamedTuple):
    """The curves at one value of the shared parameters."""

    x: Floats
    objective: float
    own: Fits  # of their own parameters
    whole: Fits  # the normal equations there, of the own parameters and then the shared
    elimination: Elimination


@dataclass(frozen=True)
class GlobalMinimum:
    minimum: Minimum  # of the shared parameters
    start: Floats  # a row a curve
    curves: Projected
    loss: Loss | None  # with its scale
    norms: list[Floats]  # each curve's residual norm after each improvement, on request


class Projection(System):
    def __init__(self, curves: CurveSet, start: Floats, control: Control) -> None:
        model, parameters = curves.model, curves.parameters
        self._curves, self._start, self._control = curves, start, control
        self.has_objective = curves.loss is not None
        self.own, self.shared = own_and_shared(curves)
        loss = curves.loss.name if curves.loss else None
        self._own_fitter, self._whole_fitter = (
            ManyFits(model.graph, model.root, parameters.names, model.variables, free, loss)
            for free in (self.own, np.append(self.own, self.shared))
        )
        self._best: Projected | None = None
        self._norms: list[Floats] | None = None

    def failures(self) -> Ints:
        """The curves whose model is not finite at the start."""
        return np.flatnonzero(self._fit(self._whole_fitter, self._start, 0).status == FAILED)

    def minimise(self, options: Options, control: Control) -> GlobalMinimum | None:
        """None if the model or a derivative is not finite at the start."""
        parameters, start = self._curves.parameters.of_curve(0), self._start[0]
        parameters = replace(parameters, fixed=parameters.fixed | ~parameters.shared)
        self._norms = [] if "residual_norm" in options.record else None
        minimum = unless_undefined(
            descend, self, parameters, start, KERNEL_METHOD, options, control
        )
        if minimum is None or (found := self._project(minimum.values[self.shared])) is None:
            return None
        return GlobalMinimum(minimum, self._start, found, self._curves.loss, self._norms or [])

    def point(self, x: Floats) -> Point:
        found = self._project(x)
        if found is None:
            return Point.reduced(x, np.zeros((len(x) + 1, len(x) + 1)), math.nan, math.nan)
        triangle = found.elimination.triangle(found.objective)
        rss, size = float(found.whole.rss.sum()), float(found.whole.size.sum())
        return Point.reduced(x, triangle, found.objective, rss, math.sqrt(size))

    def _project(self, x: Floats) -> Projected | None:
        best = self._best
        if best is not None and (best.x == x).all():
            return best
        values = np.array(self._start if best is None else best.own.values)
        values[:, self.shared] = x
        own = None
        if best is not None:
            followed = values.copy()
            followed[:, self.own] += np.einsum("osk,s->ko", best.elimination.response, x - best.x)
            own = self._fit(self._own_fitter, followed, 200)
        if own is None or np.isinf(own.cost).any():
            own = self._fit(self._own_fitter, values, 200)
        whole = self._fit(self._whole_fitter, own.values, 0)
        objective = float(whole.cost.sum())
        if not math.isfinite(objective):
            return None
        parameters = self._curves.parameters
        held = (own.values == parameters.lower) | (own.values == parameters.upper)
        found = Projected(x, objective, own, whole, Elimination.of(whole, held[:, self.own].T))
        if not np.isfinite(found.elimination.swept).all():
            return None
        if best is None or objective <= best.objective * (1 + _SAME_OBJECTIVE):
            self._best = found
            if self._norms is not None:
                del self._norms[max(1, _MOST_RECORDED // len(values)) :]
                self._norms.append(np.sqrt(whole.rss))
        return found

    def _fit(self, fitter: ManyFits, values: Floats, steps: int) -> Fits:
        curves = self._curves
        return fitter.fit(
            curves.curves,
            values,
            curves.parameters.lower,
            curves.parameters.upper,
            loss_scale=curves.loss.scale if curves.loss else None,
            max_iter=steps,
            invert=False,
            # A pass is never cut short: a sum over some of the curves would mean nothing.
            control=Control(threads=self._control.threads),
        )


def own_and_shared(curves: CurveSet) -> tuple[Ints, Ints]:
    """Among the free parameters."""
    free, shared = ~curves.parameters.fixed, curves.parameters.shared
    return np.flatnonzero(free & ~shared), np.flatnonzero(free & shared)
