"""A global fit as a problem in the shared parameters alone (variable projection).

For each trial of the shared values, the kernel fits every curve's own parameters. What remains is
small enough for the solver of single fits, with its trust region, bounds and tests of convergence.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.batch.attempt import Attempt
from lsq_core.batch.kernel_solver import KERNEL_METHOD
from lsq_core.linalg.schur import SchurComplement
from lsq_core.problem.batch import BatchProblem
from lsq_core.problem.losses import SQUARES
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.history import MOST_NUMBERS
from lsq_core.solvers.many_fits.fits import Fits
from lsq_core.solvers.many_fits.solve import MOST_STEPS, ManyFits
from lsq_core.solvers.many_fits.state import FAILED
from lsq_core.solvers.minimum import Minimum, unless_undefined
from lsq_core.solvers.nonlinear.loop import iterate
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.solvers.nonlinear.system import System
from lsq_core.spec.options import Options

_ROUNDING = 1e-12  # of the objective; a point that is no higher than this may be the better one


class Projected(NamedTuple):
    """The curves at one value of the shared parameters."""

    x: Floats
    objective: float
    own: Fits  # of their own parameters
    whole: Fits  # the normal equations there, of the own parameters and then the shared
    schur: SchurComplement


@dataclass(frozen=True)
class GlobalMinimum:
    problem: BatchProblem  # whose loss has its scale
    minimum: Minimum  # of the shared parameters
    start: Floats  # a row a curve
    at: Projected
    norms: list[Floats]  # each curve's residual norm after each improvement, on request

    def attempt(self) -> Attempt:
        own = self.at.own
        return Attempt(own, self.start, own.dispersion, own.converged)


class GlobalSystem(System):
    def __init__(self, problem: BatchProblem, start: Floats, control: Control) -> None:
        self._problem, self._start, self._control = problem, start, control
        self.has_objective, self.precision = problem.loss is not SQUARES, problem.model.precision
        free, shared = ~problem.parameters.fixed, problem.parameters.shared
        self._own, self._shared = np.flatnonzero(free & ~shared), np.flatnonzero(free & shared)
        self._own_fitter, self._whole_fitter = (
            ManyFits(problem.model, places, type(problem.loss))
            for places in (self._own, np.append(self._own, self._shared))
        )
        self._best: Projected | None = None
        self._norms: list[Floats] | None = None

    def failures(self) -> Ints:
        """The curves whose model is not finite at the start."""
        return np.flatnonzero(self._fit(self._whole_fitter, self._start, 0).status == FAILED)

    def minimise(self, options: Options) -> GlobalMinimum | None:
        """None if the model or a derivative is not finite at the start."""
        parameters, start = self._problem.parameters.of_curves(0), self._start[0]
        parameters = replace(parameters, fixed=parameters.fixed | ~parameters.shared)
        self._norms = [] if "residual_norm" in options.record else None
        method = (KERNEL_METHOD, options, self._control)
        minimum = unless_undefined(iterate, self, parameters, start, *method)
        if minimum is None or (found := self._project(minimum.values[self._shared])) is None:
            return None
        return GlobalMinimum(self._problem, minimum, self._start, found, self._norms or [])

    def point(self, x: Floats) -> Point:
        found = self._project(x)
        if found is None:
            return Point.from_triangle(x, np.zeros((len(x) + 1, len(x) + 1)), math.nan, math.nan)
        triangle = found.schur.triangle(found.objective)
        rss, size = float(found.whole.rss.sum()), float(found.whole.size.sum())
        return Point.from_triangle(
            x, triangle, found.objective, rss, math.sqrt(size), self.precision
        )

    def _project(self, x: Floats) -> Projected | None:
        best = self._best
        if best is not None and (best.x == x).all():
            return best
        values = np.array(self._start if best is None else best.own.values)
        values[:, self._shared] = x
        own = None
        if best is not None:
            followed = values.copy()
            followed[:, self._own] += np.einsum("osk,s->ko", best.schur.response, x - best.x)
            own = self._fit(self._own_fitter, followed, MOST_STEPS)
        if own is None or np.isinf(own.cost).any():
            own = self._fit(self._own_fitter, values, MOST_STEPS)
        whole = self._fit(self._whole_fitter, own.values, 0)
        objective, parameters = float(whole.cost.sum()), self._problem.parameters
        held = (own.values == parameters.lower) | (own.values == parameters.upper)
        schur = SchurComplement.of(whole.covariance, whole.gradient, held[:, self._own].T)
        if not (math.isfinite(objective) and np.isfinite(schur.swept).all()):
            return None
        found = Projected(x, objective, own, whole, schur)
        if best is None or objective <= best.objective * (1 + _ROUNDING):
            self._best = found
            if self._norms is not None:
                del self._norms[max(1, MOST_NUMBERS // len(values)) :]
                self._norms.append(np.sqrt(whole.rss))
        return found

    def _fit(self, fitter: ManyFits, values: Floats, steps: int) -> Fits:
        problem = self._problem
        return fitter.fit(
            problem.curves, values, problem.parameters.lower, problem.parameters.upper,
            loss_scale=problem.loss.scale, max_iter=steps, invert=False,
            # A pass is never cut short: a sum over some of the curves would mean nothing.
            control=Control(threads=self._control.threads),
        )  # fmt: skip
