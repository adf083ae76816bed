"""Finds the minimum of a global fit, from the given starts or those that the curves suggest."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.batch.attempt import Attempt
from lsq_core.batch.branches import rival_branch
from lsq_core.batch.curve_set import CurveSet
from lsq_core.batch.fast import FastSolver
from lsq_core.batch.independent import IndependentFits
from lsq_core.batch.projection import GlobalMinimum, Projection
from lsq_core.batch.robust import dispersions
from lsq_core.batch.signs import NOISY, UNEXPLAINED, fits_poorly, scores
from lsq_core.batch.survey import first_attempt, may_move, retry, sample_of, survey
from lsq_core.formula.graph import Graph
from lsq_core.problem.building.derived import Derived
from lsq_core.problem.losses import MOST_SCALE_ROUNDS, SCALE_TOLERANCE, estimate_scale
from lsq_core.problem.problem import FitProblem
from lsq_core.runtime.control import Control
from lsq_core.search.solve import candidate_starts
from lsq_core.spec.options import LossName, Options
from lsq_core.spec.request import Loss, SolveRequest

_MOST_REPAIRS = 3
_NOTABLE_GAIN = 1e-6
_SAMPLE = 128


class GlobalSearch:
    """The curves are all usable, and `ordered`."""

    def __init__(self, curves: CurveSet, request: SolveRequest, control: Control) -> None:
        self._curves, self._request, self._control = curves, request, control
        self._plain = request.model_copy(update={"options": Options(seed=request.options.seed)})
        self._solver = FastSolver(curves, request)
        self._estimates_scale = self._solver.is_robust and not (curves.loss and curves.loss.scale)
        self.failures = np.arange(len(curves))  # the curves that spoiled the best start tried

    def minimum(self) -> GlobalMinimum | None:
        """None if no start makes every curve finite."""
        may_search = bool(may_move(self._solver, self._curves).any())
        best = None
        for start in self._starts(may_search):
            found = self._descend(start)
            if found is not None and may_search and self._solver.auto:
                found = self._repaired(found)
            if found is not None and (best is None or self._is_lower(found, best)):
                best = found
            if self._control.interruption() or (best and self._is_beyond_doubt(best)):
                break
        if best and may_search and self._solver.auto and not self._control.interruption():
            unguided = np.isnan(self._curves.starts[0, self._curves.parameters.shared]).any()
            if unguided or not self._is_beyond_doubt(best):
                return self._on_best_branch(best)
        return best

    def _on_best_branch(self, found: GlobalMinimum) -> GlobalMinimum:
        """Sharing breaks the symmetries of one curve, and the wrong branch may look sound."""
        start = rival_branch(self._curves, found, self._request.options.seed, self._control)
        if start is None or (rival := self._descend(start)) is None:
            return found
        rival = self._repaired(rival)
        return rival if self._is_lower(rival, found) else found

    def _starts(self, may_search: bool) -> Iterator[Floats]:
        curves, given = self._curves, self._curves.starts
        if self._solver.has_one_minimum:
            bounds = (curves.parameters.lower, curves.parameters.upper)
            yield np.clip(np.nan_to_num(given), *bounds)
        elif not np.isnan(given).any():
            yield given
        elif not np.isnan(given[0, curves.parameters.shared]).any():
            yield self._with_own_fitted(given, curves.loss)
        if may_search:
            for values in self._suggestions(sample_of(curves, _SAMPLE, self._request.options.seed)):
                replaced = curves.parameters.shared & ~curves.parameters.fixed
                replaced &= np.isnan(given[0]) | self._solver.auto
                if replaced.any() and np.isfinite(values[replaced]).all():
                    yield self._with_own_fitted(np.where(replaced, values, given), curves.loss)

    def _suggestions(self, sample: CurveSet) -> Iterator[Floats]:
        """The median of the curves' separate fits, then one fit to all their points."""
        solver, control = FastSolver(sample, self._plain), self._control.quiet()
        guide = survey(solver, sample, self._plain, control)
        attempt = first_attempt(solver, sample, guide)
        retry(solver, sample, attempt, guide)
        usable = attempt.sound if attempt.sound.any() else np.isfinite(attempt.fits.cost)
        if usable.any():
            yield np.quantile(attempt.fits.values[usable], 0.5, axis=0, method="lower")
        pooled = FitProblem(
            sample.model, sample.pooled(), sample.parameters.of_curve(0), sample.loss
        )
        yield from candidate_starts(pooled, self._plain.options, control)[:2]

    def _with_own_fitted(self, start: Floats, loss: Loss | None) -> Floats:
        """Each curve's best values, by all the means of a batch, with the shared ones held."""
        parameters, control = self._curves.parameters, self._control.quiet()
        held = replace(parameters, start=start, fixed=parameters.fixed | parameters.shared)
        if held.fixed.all():
            return start
        curves = replace(self._curves, parameters=held, loss=loss)
        fits = IndependentFits(curves, Derived((), Graph(), (), {}), self._plain, control)
        values = fits.solve(survey(fits.solver, curves, self._plain, control)).value
        return np.where(np.isnan(values), start, values)

    def _descend(self, start: Floats) -> GlobalMinimum | None:
        curves, values = self._curves, start
        if self._estimates_scale:
            values, loss = self._settle_scale(start)
            curves = replace(curves, loss=loss)
        projection = Projection(curves, values, self._control)
        if found := projection.minimise(self._request.options, self._control):
            return replace(found, start=start)
        if len(failures := projection.failures()):
            self.failures = min(self.failures, failures, key=len)
        return None

    def _settle_scale(self, values: Floats) -> tuple[Floats, Loss]:
        """One scale for all the curves, by the alternation that a single fit uses."""
        curves, pilot = self._curves, Options(max_iter=200, ftol=1e-10)
        assert curves.loss is not None
        names: tuple[LossName, ...] = ("huber", curves.loss.name)
        for name in dict.fromkeys(names):
            scale = self._scale(name, values)
            for _ in range(MOST_SCALE_ROUNDS):
                loss = curves.loss.model_copy(update={"name": name, "scale": scale})
                projection = Projection(replace(curves, loss=loss), values, self._control)
                if not (found := projection.minimise(pilot, self._control.quiet())):
                    break
                values = found.curves.own.values
                before, scale = scale, self._scale(name, values)
                if abs(scale / before - 1) < SCALE_TOLERANCE:
                    break
        return values, curves.loss.model_copy(update={"scale": scale})

    def _scale(self, name: LossName, values: Floats) -> float:
        residuals, _ = self._curves.residuals(values)
        return estimate_scale(name, residuals, unknowns_of(self._curves))

    def _repaired(self, found: GlobalMinimum) -> GlobalMinimum:
        """A curve in a wrong minimum of its own would also bias the shared parameters."""
        for _ in range(_MOST_REPAIRS):
            if self._control.interruption():
                break
            reached = found.curves.own.values
            values = self._with_own_fitted(reached, found.loss)
            moved = not np.allclose(values, reached, rtol=1e-4, atol=0)
            if (
                not moved
                or not (again := self._descend(values))
                or not self._is_lower(again, found)
            ):
                break
            found = again
        return found

    def _is_lower(self, one: GlobalMinimum, other: GlobalMinimum) -> bool:
        return self._measure(one) < (1 - _NOTABLE_GAIN) * self._measure(other)

    def _measure(self, found: GlobalMinimum) -> float:
        scale = found.loss.scale if found.loss else None
        return scale if scale and self._estimates_scale else found.curves.objective

    def _is_beyond_doubt(self, found: GlobalMinimum) -> bool:
        settled = found.minimum.run.stop.converged and found.curves.own.converged.all()
        return bool(settled and not poor_curves(self._curves, found).any())


def unknowns_of(curves: CurveSet) -> int:
    parameters = curves.parameters
    return int(np.where(parameters.shared, 1, len(curves))[parameters.free].sum())


def poor_curves(curves: CurveSet, found: GlobalMinimum) -> Bools:
    fits, scale = found.curves.own, found.loss.scale if found.loss else None
    scales, dispersion = np.full(len(curves), scale or 1.0), fits.rss / fits.points
    if scale:
        dispersion = dispersions(curves, fits.values, scales)
    attempt = Attempt(fits, found.start, dispersion, scales, fits.converged)
    signs = scores(attempt, float(np.median(dispersion)))
    # Some curves may well be flat, and are then fitted as closely as the others.
    if fits.rss.sum() < fits.variation.sum() / 2:
        signs[UNEXPLAINED] = np.minimum(signs[UNEXPLAINED], signs[NOISY])
    return fits_poorly(signs)
