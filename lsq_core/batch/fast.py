"""Fits curves with the many-fits kernel. Its methods may run on several threads at once."""

from functools import cache

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.batch.attempt import Attempt, is_sound
from lsq_core.batch.curve_set import CurveSet
from lsq_core.batch.robust import dispersions, settle_scales
from lsq_core.formula.linearity import linear_names
from lsq_core.kernels import fit_state
from lsq_core.kernels.many_fits import Fits, ManyFits
from lsq_core.problem.losses import ROBUST, SCALE_TOLERANCE
from lsq_core.spec.options import LossName
from lsq_core.spec.request import SolveRequest

KERNEL_METHOD = "levenberg_marquardt"
_MOST_STEPS = 200


class FastSolver:
    """For any selection of the `curves` that it was made for."""

    def __init__(self, curves: CurveSet, request: SolveRequest) -> None:
        model, parameters = curves.model, curves.parameters
        self.options, self.auto = request.options, request.method == "auto"
        self.free, self.loss = parameters.free, curves.loss
        names = linear_names(model.graph, model.root, parameters.free_names)
        linear = tuple(index for index in self.free if parameters.names[index] in names)
        self._linear, self.nonlinear = linear, np.setdiff1d(self.free, linear).astype(np.int64)

        @cache
        def fitter(free: tuple[int, ...], loss: LossName | None) -> ManyFits:
            return ManyFits(model.graph, model.root, model.parameters, model.variables, free, loss)

        self._fitter = fitter
        self.kernel = fitter(tuple(self.free), self.loss.name if self.loss else None)

    @property
    def has_one_minimum(self) -> bool:
        return self.loss is None and not len(self.nonlinear)

    @property
    def is_robust(self) -> bool:
        return self.loss is not None and self.loss.name in ROBUST

    def attempt(self, curves: CurveSet, starts: Floats) -> Attempt:
        parameters, limit = curves.parameters, self.options.max_iter
        starts = np.clip(starts, parameters.lower, parameters.upper)
        scales = np.full(len(curves), (self.loss and self.loss.scale) or 1.0)
        steps, settled = _MOST_STEPS if limit is None else limit, None
        if self.loss is not None and self.is_robust and self.loss.scale is None:
            settled, scales = settle_scales(curves, starts, self._refit)
        fits = self._fit(curves, starts, scales, steps)
        if settled is not None and limit is None:
            # With the final scale, the start may lead to a worse minimum than its estimate did.
            other = self._fit(curves, settled, scales, steps)
            worse = ~(fits.cost <= other.cost * (1 + SCALE_TOLERANCE))
            fits.table[worse], fits.history[worse] = other.table[worse], other.history[worse]
        if self.auto:
            self._restore_signs(curves, fits, starts, scales)
        if self.is_robust:
            dispersion = dispersions(curves, fits.values, scales)
        else:
            dispersion = fits.rss / (fits.points - len(self.free))
        ended = fits.converged
        if limit is not None and limit <= _MOST_STEPS:
            ended = ended | (fits.status == fit_state.MAX_ITER)
        return Attempt(fits, starts, dispersion, scales, ended & is_sound(fits, starts, self.free))

    def best_starts(self, curves: CurveSet, pool: Floats, kept: Floats, most: int) -> Floats:
        """The rows of `pool` that suit each curve best, as ranks × curves × parameters.

        Their linear parameters are fitted to the curve, and `kept` overrules them but for its NaN.
        """
        count, parameters = len(curves), curves.parameters
        tried = np.where(np.isnan(kept[:, None]), pool, kept[:, None]).reshape(-1, pool.shape[1])
        which = np.repeat(np.arange(count), len(pool))
        bounds = (parameters.lower, parameters.upper)
        lower, upper = (each if each.ndim == 1 else each[which] for each in bounds)
        # One step solves for the linear parameters, unless it might make expected counts negative.
        counts = self.loss is not None and not self.is_robust
        fits = self._fitter(self._linear, "poisson" if counts else None).fit(
            curves.curves,
            np.clip(tried, lower, upper),
            lower,
            upper,
            curve_of_fit=which,
            max_iter=3 if counts else 1,
        )
        ranks = np.argsort(fits.cost.reshape(count, -1), axis=1, kind="stable")[:, :most]
        return np.take(fits.values, ranks.T + len(pool) * np.arange(count), axis=0)

    def _fit(self, curves: CurveSet, starts: Floats, scales: Floats, limit: int) -> Fits:
        return self.kernel.fit(
            curves.curves,
            starts,
            curves.parameters.lower,
            curves.parameters.upper,
            loss_scale=scales,
            max_iter=min(limit, _MOST_STEPS),
            options=self.options,
            record="residual_norm" in self.options.record,
        )

    def _refit(self, curves: CurveSet, loss: LossName, starts: Floats, scales: Floats) -> Floats:
        bounds = (curves.parameters.lower, curves.parameters.upper)
        fitter = self._fitter(tuple(self.free), loss)
        return fitter.fit(curves.curves, starts, *bounds, loss_scale=scales, tolerance=1e-12).values

    def _restore_signs(self, curves: CurveSet, fits: Fits, starts: Floats, scales: Floats) -> None:
        """Where the model is even in a parameter, as in a width, it keeps the sign of its start."""
        for index in self.nonlinear:
            which: Ints = np.flatnonzero(fits.values[:, index] * starts[:, index] < 0)
            if len(which):
                values = fits.values[which]
                values[:, index] *= -1
                mirrored = self._fit(curves.select(which), values, scales[which], 0)
                same = abs(mirrored.cost - fits.cost[which]) <= 1e-12 * fits.cost[which]
                fits.take_point(which[same], mirrored.table[same])
