"""Finds the minimum of a global fit, from the given starts or those that the curves suggest."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.batch.global_system import GlobalMinimum, GlobalSystem
from lsq_core.batch.independent import IndependentFits
from lsq_core.batch.kernel_solver import KernelSolver
from lsq_core.batch.survey import first_attempt, retry, survey
from lsq_core.problem.batch import BatchProblem
from lsq_core.problem.derived import NO_DERIVED
from lsq_core.problem.losses import RobustLoss
from lsq_core.runtime.control import Control
from lsq_core.search.branches import branches
from lsq_core.search.doubts import NOISY, UNEXPLAINED, is_misfit
from lsq_core.search.restarts import candidate_starts
from lsq_core.solvers.robust_scale import PILOT, settle_scale
from lsq_core.solvers.tolerances import SAME_OBJECTIVE
from lsq_core.spec.options import Options, SolverSettings
from lsq_core.statistics.summary import NEGLIGIBLE_MISFIT

_SAMPLE, _SAMPLE_FOR_BRANCHES = 128, 8  # curves
_TO_RANK = Options(max_iter=30, ftol=SAME_OBJECTIVE)


class GlobalSearch:
    """The curves are all usable, and `ordered`."""

    def __init__(self, problem: BatchProblem, settings: SolverSettings, control: Control) -> None:
        if problem.errors == "robust":  # which no trial needs
            problem = replace(problem, errors="scaled")
        self._problem, self._options, self._control = problem, settings.options, control
        self._plain = SolverSettings(settings.method, Options(seed=settings.options.seed))
        self._solver = KernelSolver(problem, settings)
        self.failures = np.arange(len(problem))  # the curves that spoiled the best start tried

    def minimum(self) -> GlobalMinimum | None:
        """None if no start makes every curve finite."""
        if (found := self._lowest()) is None or self._control.interruption():
            return found
        values = self._problem.parameters.in_convention(found.at.own.values)
        if (values == found.at.own.values).all() or not found.minimum.converged:
            return found
        return self._from_start(values) or found

    def _lowest(self) -> GlobalMinimum | None:
        problem, may_search = self._problem, bool(self._solver.may_move(self._problem).any())
        may_move, best = may_search and self._solver.auto, None
        for start in self._starts(may_search):
            found = self._from_start(start)
            if found is not None and (best is None or _is_lower(found, best)):
                best = found
            if self._control.interruption() or (best and _is_beyond_doubt(best)):
                break
        if best is None or not may_move or self._control.interruption():
            return best
        unguided = np.isnan(problem.starts[0, problem.parameters.shared]).any()
        if (unguided or not _is_beyond_doubt(best)) and (rival := self._other_branch(best)):
            return rival if _is_lower(rival, best) else best
        return best

    def _starts(self, may_search: bool) -> Iterator[Floats]:
        parameters, given = self._problem.parameters, self._problem.starts
        if self._solver.has_one_minimum:
            yield parameters.clip(np.nan_to_num(given))
        elif not np.isnan(given).any():
            yield given
        elif not np.isnan(given[0, parameters.shared]).any():
            yield self._with_own_fitted(given)
        replaced = parameters.shared & ~parameters.fixed & (np.isnan(given[0]) | self._solver.auto)
        if may_search and replaced.any():
            for values in self._suggestions(self._problem.sample(_SAMPLE, self._options.seed)):
                if np.isfinite(values[replaced]).all():
                    yield self._with_own_fitted(np.where(replaced, values, given))

    def _suggestions(self, sample: BatchProblem) -> Iterator[Floats]:
        """The median of the curves' separate fits, then one fit to all their points."""
        solver, control = KernelSolver(sample, self._plain), self._control.quiet()
        guide = survey(solver, sample, control)
        attempt = first_attempt(solver, sample, guide)
        retry(solver, sample, attempt, guide)
        usable = attempt.sound if attempt.sound.any() else np.isfinite(attempt.fits.cost)
        if usable.any():
            yield np.quantile(attempt.fits.values[usable], 0.5, axis=0, method="lower")
        # Rows that depend on each other cannot be pooled, so there one curve stands for all.
        pooled = sample.problem(0)
        if sample.model.row_by_row:
            pooled = pooled.with_data(sample.curves.block(sample.model, sample.loss))
        yield from candidate_starts(pooled, self._options.seed, control)[:2]

    def _with_own_fitted(self, start: Floats) -> Floats:
        """Each curve's best values, by all the means of a batch, with the shared ones held."""
        parameters, control = self._problem.parameters, self._control.quiet()
        held = replace(parameters, start=start, fixed=parameters.fixed | parameters.shared)
        if held.fixed.all():
            return start
        problem = replace(self._problem, parameters=held)
        fits = IndependentFits(problem, NO_DERIVED, self._plain, control)
        values = fits.solve(survey(fits.solver, problem, control)).value
        return np.where(np.isnan(values), start, values)

    def _from_start(self, start: Floats) -> GlobalMinimum | None:
        problem, values, loss = self._problem, start, self._problem.loss
        if isinstance(loss, RobustLoss) and loss.scale is None:
            values, loss = settle_scale(loss, start, self._scale, self._pilot)
            problem = replace(problem, loss=loss)
        system = GlobalSystem(problem, values, self._control)
        if found := system.minimise(self._options):
            return replace(found, start=start)
        if len(failures := system.failures()):
            self.failures = min(self.failures, failures, key=len)
        return None

    def _scale(self, loss: RobustLoss, values: Floats) -> float:
        """One for all the curves."""
        problem, parameters = self._problem, self._problem.parameters
        unknowns = int(np.where(parameters.shared, 1, len(problem))[parameters.free].sum())
        return float(loss.robust_scale(problem.residuals(values), unknowns))

    def _pilot(self, loss: RobustLoss, values: Floats) -> Floats:
        problem = replace(self._problem, loss=loss)
        found = GlobalSystem(problem, values, self._control.quiet()).minimise(PILOT)
        return found.at.own.values if found else values

    def _other_branch(self, found: GlobalMinimum) -> GlobalMinimum | None:
        """Sharing breaks the symmetries of one curve, and the wrong branch may look sound.

        Each branch of the curve with the most signal is tried on a few curves.
        """
        problem, own, control = found.problem, found.at.own, self._control.quiet()
        if own.rss.sum() <= NEGLIGIBLE_MISFIT * own.variation.sum():
            return None  # rounding would choose among equals
        leader, seed = int(np.argmax(own.variation)), self._options.seed
        drawn = np.random.default_rng(seed).permutation(len(problem))[:_SAMPLE_FOR_BRANCHES]
        few = np.union1d(drawn, leader)

        def objective(start: Floats) -> float:
            reached = GlobalSystem(problem.select(few), start[few], control).minimise(_TO_RANK)
            return reached.at.objective if reached else np.inf

        best, lowest = None, objective(own.values) * (1 - 100 * SAME_OBJECTIVE)
        for branch in branches(problem.problem(leader), own.values[leader], seed, control):
            start = problem.parameters.clip(np.where(problem.parameters.fixed, own.values, branch))
            if (reached := objective(start)) < lowest:
                best, lowest = start, reached
        return None if best is None else self._from_start(best)


def _is_lower(one: GlobalMinimum, other: GlobalMinimum) -> bool:
    """Scales that were estimated make the objectives incomparable, but are themselves a measure."""
    if one.problem.loss == other.problem.loss:
        return one.at.objective < (1 - SAME_OBJECTIVE) * other.at.objective
    return bool(one.problem.loss.scale < (1 - SAME_OBJECTIVE) * other.problem.loss.scale)


def _is_beyond_doubt(found: GlobalMinimum) -> bool:
    if not (found.minimum.converged and found.at.own.converged.all()):
        return False
    attempt = found.attempt()
    known = attempt.dispersion[np.isfinite(attempt.dispersion)]
    scores = attempt.doubts(float(np.median(known)) if len(known) else np.inf)
    # Some curves may well be flat, and are then fitted as closely as the others.
    if attempt.fits.rss.sum() < attempt.fits.variation.sum() / 2:
        scores[UNEXPLAINED] = np.minimum(scores[UNEXPLAINED], scores[NOISY])
    return not is_misfit(scores).any()
