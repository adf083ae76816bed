"""Fits curves with the many-fits kernel. Its methods may run on several threads at once."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.batch.attempt import Attempt
from lsq_core.problem.batch import BatchProblem
from lsq_core.problem.losses import SQUARES, Huber, Loss, Poisson, RobustLoss
from lsq_core.problem.ordering import orders_of
from lsq_core.solvers.iteration.iterate import Stop
from lsq_core.solvers.iteration.stopping import out_of_steps
from lsq_core.solvers.many_fits import state
from lsq_core.solvers.many_fits.fits import Fits
from lsq_core.solvers.many_fits.solve import MOST_STEPS, ManyFits
from lsq_core.solvers.tolerances import SAME_OBJECTIVE
from lsq_core.spec.codes import StopReason
from lsq_core.spec.options import SolverSettings
from lsq_core.statistics.summary import FitSummary, on_plateau

KERNEL_METHOD = "levenberg_marquardt"
# Beyond these, the normal equations leave too few digits of the standard errors, or underflow.
_MOST_INFLATION, _SMALLEST_SIZE = 1e9, 1e-250
_ROUGHER, _ROUGH_STEPS = 1e3, 30
_MIRROR_IMAGE = 1e-12  # of the cost: only rounding may part two points of a symmetry


class KernelSolver:
    """For any selection of the curves that it was made for."""

    def __init__(self, problem: BatchProblem, settings: SolverSettings) -> None:
        model, parameters = problem.model, problem.parameters
        self.settings, self.options = settings, settings.options
        self.auto = settings.method == "auto"
        self.free, self.loss = parameters.free, problem.loss
        self._linear = tuple(map(parameters.names.index, model.linear_among(parameters.free_names)))
        self.nonlinear = np.setdiff1d(self.free, self._linear).astype(np.int64)
        self._fitter: Callable[..., ManyFits] = cache(partial(ManyFits, model))
        self.kernel = ManyFits(model, self.free, type(self.loss))
        # Most steps need less precision, which for an integration costs far less.
        rough = (
            model.refined(_ROUGHER)
            if settings.may_leave_starts and not self.options.record
            else None
        )
        self._rough = None if rough is None else ManyFits(rough, self.free, type(self.loss))

    @property
    def has_one_minimum(self) -> bool:
        return self.loss is SQUARES and not len(self.nonlinear)

    def may_move(self, problem: BatchProblem) -> Bools:
        """Which curves may be fitted from other starts."""
        if self.has_one_minimum or self.settings.may_leave_starts:
            return np.full(len(problem), not self.has_one_minimum)
        return np.asarray(np.isnan(problem.starts).any(axis=1))

    def attempt(self, problem: BatchProblem, starts: Floats) -> Attempt:
        loss, limit = self.loss, self.options.max_iter
        starts = problem.parameters.clip(np.asfortranarray(starts))  # as the results are
        steps = MOST_STEPS if limit is None else min(limit, MOST_STEPS)
        if isinstance(loss, RobustLoss) and loss.scale is None:
            fits = self._with_estimated_scale(problem, loss, starts, steps)
        else:
            fits = self._fit(problem, starts, loss.scale or 1.0, steps)
        if self.auto:
            self._restore_signs(problem, fits, starts)
        ended = fits.converged | ((fits.status == state.MAX_ITER) & (steps == limit))
        sound = ended & (fits.inflation < _MOST_INFLATION) & (fits.size > _SMALLEST_SIZE)
        free = self.free if len(self.free) < fits.parameters else slice(None)
        norms = np.sqrt(fits.diagonal)
        sound &= ~on_plateau(norms, fits.values[:, free], starts[:, free], fits.rss)
        if problem.parameters.constraints:
            sound &= problem.parameters.allow(fits.values)
        return Attempt(fits, starts, fits.dispersion, sound)

    def best_starts(self, problem: BatchProblem, pool: Floats, kept: Floats, most: int) -> Floats:
        """The rows of `pool` that suit each curve best, as ranks × curves × parameters.

        Their linear parameters are fitted to the curve, and `kept` overrules them but for its NaN.
        """
        tried = np.where(np.isnan(kept[:, None]), pool, kept[:, None]).reshape(-1, pool.shape[1])
        which = np.repeat(np.arange(len(problem)), len(pool))
        bounds = problem.parameters.of_curves(which)
        # One step solves for the linear parameters, unless it might make expected counts negative.
        kind, steps = (Poisson, 3) if isinstance(self.loss, Poisson) else (Loss, 1)
        fits = self._fitter(self._linear, kind).fit(
            problem.curves, bounds.clip(tried), bounds.lower, bounds.upper, curve_of_fit=which,
            max_iter=steps,
        )  # fmt: skip
        ranks = np.argsort(fits.cost.reshape(len(problem), -1), axis=1, kind="stable")[:, :most]
        return np.take(fits.values, ranks.T + len(pool) * np.arange(len(problem)), axis=0)

    def summary(self, problem: BatchProblem, attempt: Attempt) -> FitSummary:
        """Of an attempt on `ordered` curves."""
        fits, residuals, model = attempt.fits, attempt.residuals, problem.model
        orders, along = orders_of(model.variables), None
        if len(orders) > 1:
            others = (problem.ordered(variable) for variable in range(1, len(orders)))
            passes = (self._fit(other, fits.values, fits.scale, 0) for other in others)
            correlations = np.array([each.neighbours for each in (fits, *passes)])
            residuals = replace(residuals, correlation=correlations.max(axis=0))
            along = correlations.argmax(axis=0)
        gradient_and_step = None
        if self.options.has_tolerance:
            step = -np.einsum("kij,kj->ki", fits.covariance, fits.gradient)
            gradient_and_step = fits.gradient, step
        return FitSummary(
            problem.parameters, problem.loss, problem.errors, fits.converged,
            partial(stop_of, fits), replace(residuals, orders=orders, along=along), fits.values,
            np.sqrt(fits.diagonal), deviation=np.sqrt(fits.variances),
            condition=np.sqrt(fits.inflation),
            objective_at=lambda which, values: (
                self._fit(problem.select(which), values, fits.scale[which], 0).cost
            ),
            is_affine=lambda place: model.is_affine([model.parameters[place]]),
            gradient_and_step=gradient_and_step, precision=model.precision,
        )  # fmt: skip

    def _fit(
        self, problem: BatchProblem, starts: Floats, scales: Floats | float | None, steps: int
    ) -> Fits:
        """Without `scales`, it estimates them."""
        data, bounds = problem.curves, (problem.parameters.lower, problem.parameters.upper)
        scale: dict[str, Any] = {"loss_scale": scales, "estimate_scale": scales is None}
        rough = None
        if steps and self._rough is not None:
            rough = self._rough.fit(data, starts, *bounds, **scale, max_iter=_ROUGH_STEPS)
        fits = self.kernel.fit(
            data, starts if rough is None else rough.values, *bounds, **scale, max_iter=steps,
            options=self.options, record="residual_norm" in self.options.record,
        )  # fmt: skip
        if rough is not None:
            begun = np.isfinite(rough.start_cost)
            fits.start_cost[begun] = rough.start_cost[begun]
            fits.start_rss[begun] = rough.start_rss[begun]
            fits.table[:, state.STEPS] += rough.iterations
        return fits

    def _with_estimated_scale(
        self, problem: BatchProblem, loss: RobustLoss, starts: Floats, steps: int
    ) -> Fits:
        """The user's stopping rules count only once the scale is known, as in a single fit."""
        options, bounds = self.options, (problem.parameters.lower, problem.parameters.upper)
        if loss.is_convex and options.max_iter is None and not options.has_tolerance:
            fits = self._fit(problem, starts, None, steps)
            fits.start_cost[:] = self._fit(problem, starts, fits.scale, 0).cost
            return fits
        values = starts
        for stage in [type(loss)] if loss.is_convex else [Huber, type(loss)]:
            fitter = self._fitter(tuple(self.free), stage)
            pilot = fitter.fit(problem.curves, values, *bounds, estimate_scale=True)
            values = pilot.values
        fits = self._fit(problem, starts, pilot.scale, steps)
        if options.max_iter is None:
            # With the final scale, the start may lead to a worse minimum than its estimate did.
            other = self._fit(problem, values, pilot.scale, steps)
            worse = ~(fits.cost <= other.cost * (1 + SAME_OBJECTIVE))
            fits.table[worse], fits.history[worse] = other.table[worse], other.history[worse]
        return fits

    def _restore_signs(self, problem: BatchProblem, fits: Fits, starts: Floats) -> None:
        """Where the model is even in a parameter, as in a width, it keeps the sign of its start."""
        for index in self.nonlinear:
            which: Ints = np.flatnonzero(fits.values[:, index] * starts[:, index] < 0)
            if len(which):
                values = fits.values[which]
                values[:, index] *= -1
                mirrored = self._fit(problem.select(which), values, fits.scale[which], 0)
                same = abs(mirrored.cost - fits.cost[which]) <= _MIRROR_IMAGE * fits.cost[which]
                fits.take_point(which[same], mirrored.table[same])


def stop_of(fits: Fits, fit: int) -> Stop:
    if (reason := state.STOP_REASONS[int(fits.status[fit])]) is StopReason.MAX_ITER:
        return out_of_steps(int(fits.iterations[fit]))
    return Stop(reason, bool(fits.converged[fit]), "No step lowers this curve's objective.")
