"""Learns from a sample of the curves how to treat them all.

A start search takes as long as thousands of fits. So the minima of a few curves become starts for
the others, and a sign of misfit that searching does not remove is taken as usual for this batch.
The survey is made before a batch is split, so every part goes by the same guide.
"""

from dataclasses import dataclass, replace

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.batch.attempt import Attempt
from lsq_core.batch.kernel_solver import KernelSolver
from lsq_core.problem.batch import BatchProblem
from lsq_core.runtime.control import Control
from lsq_core.search.doubts import SIGNS, UNSOUND
from lsq_core.search.restarts import best_fit, candidate_starts
from lsq_core.solvers.minimum import unless_undefined

_SMALLEST_SAMPLE, _CURVES_A_SAMPLED_ONE = 128, 64
_POOL_FROM_SAMPLE = 32
_FEWEST_FOR_A_SPAN = 20
_RETRIES = 2  # from whole rows of the pool
_MOST_SEARCHES = 24
_FRUITLESS_SEARCHES = 2  # for one sign, after which it is taken as usual
_AFFORDABLE_SEARCHES = 32  # in the whole batch; so few are made even if they seem fruitless
_BEYOND_NOISE = 25.0  # variances; fitting another spike of noise gains less
_MARGIN = 2.0  # over the sample's range, for the curves that were not in it


@dataclass(frozen=True)
class Guide:
    leads: Floats  # minima that searches found: the first starts, where none are given
    pool: Floats  # minima to try for a curve that fits badly
    span: Floats  # the least and the greatest usual value of each parameter
    signs: Floats  # of the linear parameters that stay well clear of zero; 0 for the others
    limits: Floats  # of the scores, above which a curve gets a search of its own
    dispersion: float = np.inf  # the usual one

    @classmethod
    def empty(cls, curves: BatchProblem) -> "Guide":
        width = len(curves.parameters.names)
        nothing, span = np.empty((0, width)), np.outer([-np.inf, np.inf], np.ones(width))
        return cls(nothing, nothing, span, np.zeros(width), np.ones(len(SIGNS)))

    def suspects(self, attempt: Attempt) -> Bools:
        return np.asarray((attempt.doubts(self.dispersion) > 1).any(axis=0))

    def is_unusual(self, scores: Floats) -> Bools:
        return np.asarray((scores > self.limits[:, None]).any(axis=0))

    def contrary(self, attempt: Attempt) -> Bools:
        """The fits with a sign that other curves lack: a missed peak may be fitted as a dip."""
        return np.asarray((attempt.fits.values * self.signs < 0).any(axis=1))

    def strays(self, attempt: Attempt) -> Bools:
        """Far from the other curves, a fit may be an alias: as good, and meaningless."""
        values = attempt.fits.values
        return np.asarray(((values < self.span[0]) | (values > self.span[1])).any(axis=1))


def first_attempt(solver: KernelSolver, curves: BatchProblem, guide: Guide) -> Attempt:
    starts = curves.starts
    if (missing := np.isnan(curves.parameters.start)).any():
        if solver.has_one_minimum:
            starts = np.where(missing, 0.0, starts)
        elif len(guide.leads):
            suited = solver.best_starts(curves, guide.leads, starts, 1)[0]
            starts = np.where(missing, suited, starts)
    return solver.attempt(curves, starts)


def retry(solver: KernelSolver, curves: BatchProblem, attempt: Attempt, guide: Guide) -> Floats:
    """Fits the doubtful curves again, from the minima of the pool that suit them best.

    Then one parameter at a time takes the pool's values, which finds a second peak, say. Returns
    the scores of the doubts that remain.
    """
    scores = attempt.doubts(guide.dispersion)
    doubted = (scores > 1).any(axis=0) | guide.contrary(attempt) | guide.strays(attempt)
    which = np.flatnonzero(doubted & solver.may_move(curves))
    if not (len(guide.pool) and len(which)):
        return scores
    for borrowed in [None, *solver.nonlinear] if solver.auto else [None]:
        if not len(which):
            break
        some = curves.select(which)
        kept = _binding(solver, some)
        if borrowed is not None:
            kept = attempt.fits.values[which]
            kept[:, borrowed] = np.nan
        left = np.arange(len(which))
        for starts in solver.best_starts(
            some, guide.pool, kept, _RETRIES if borrowed is None else 1
        ):
            again = solver.attempt(some.select(left), starts[left])
            tamer = guide.strays(attempt.rows(which[left])) & ~guide.strays(again)
            attempt.improve(which[left], again, tamer)
            reached = attempt.rows(which[left])
            if not len(left := left[guide.suspects(reached) | guide.contrary(reached)]):
                break
        which = which[left]
    return attempt.doubts(guide.dispersion)


def search_briefly(solver: KernelSolver, curve: BatchProblem, control: Control) -> Attempt:
    """The best fit of one curve from the starts that a quick search suggests."""
    problem = curve.problem(0)
    start = _binding(solver, curve)[0]
    problem = problem.with_parameters(start=start, fixed=~np.isnan(start))
    starts = candidate_starts(problem, solver.options.seed, control)
    found = solver.attempt(curve.select(np.zeros(len(starts), np.int64)), starts)
    best = found.rows(np.zeros(1, np.int64))
    for other in range(1, len(starts)):
        best.improve(np.zeros(1, np.int64), found.rows(np.array([other])))
    return best


def _binding(solver: KernelSolver, curves: BatchProblem) -> Floats:
    """The starts that no other may replace; NaN for the rest."""
    return np.where(curves.parameters.fixed | (not solver.auto), curves.starts, np.nan)


def survey(solver: KernelSolver, curves: BatchProblem, control: Control) -> Guide:
    if not solver.may_move(curves).any():
        return Guide.empty(curves)
    size = min(len(curves), max(_SMALLEST_SAMPLE, len(curves) // _CURVES_A_SAMPLED_ONE))
    sample = curves.sample(size, solver.options.seed).ordered()
    return _Survey(solver, sample, control.quiet()).guide(len(curves) / size)


class _Survey:
    def __init__(self, solver: KernelSolver, sample: BatchProblem, control: Control) -> None:
        self._solver, self._sample, self._control = solver, sample, control
        self._guide = Guide.empty(sample)
        self._attempt = first_attempt(solver, sample, self._guide)
        self._untried = sample.is_usable() & solver.may_move(sample)
        self._fruitless = np.zeros(len(SIGNS), np.int64)

    def guide(self, curves_a_sampled_one: float) -> Guide:
        self._learn()
        for _ in range(_MOST_SEARCHES):
            found = self._attempt.doubts(self._guide.dispersion) * self._untried
            found[UNSOUND] *= 1 + np.isinf(self._attempt.fits.cost)
            found[self._fruitless >= _FRUITLESS_SEARCHES] = 0.0
            if not (found > 1).any() or self._control.interruption():
                break
            sign = int(np.argmax((found > 1).any(axis=1)))
            self._search(np.argmax(found[sign], keepdims=True))
        found = self._attempt.doubts(self._guide.dispersion) * self._sample.is_usable()
        expected = (found > 1).sum(axis=1) * curves_a_sampled_one
        usual = (self._fruitless > 0) & (expected > _AFFORDABLE_SEARCHES)
        return replace(self._guide, limits=np.where(usual, _MARGIN * found.max(axis=1), 1.0))

    def _search(self, which: Ints) -> None:
        solver, curve, before = self._solver, self._sample.select(which), self._attempt.rows(which)
        self._untried[which] = False
        self._attempt.improve(which, search_briefly(solver, curve, self._control))
        # One thorough search shows whether the brief ones can be relied on.
        if not self._fruitless.any() and self._guide.suspects(self._attempt.rows(which))[0]:
            problem = curve.problem(0).with_parameters(start=_binding(solver, curve)[0])
            if fit := unless_undefined(best_fit, problem, solver.settings, self._control):
                self._attempt.improve(which, solver.attempt(curve, fit.minimum.values[None]))
        after = self._attempt.rows(which)
        gain = (before.dispersion - after.dispersion) * after.fits.points
        begun = np.isinf(before.fits.cost) & np.isfinite(after.fits.cost)
        if (begun | (gain > _BEYOND_NOISE * after.dispersion))[0]:
            self._guide = replace(
                self._guide, leads=np.vstack([self._guide.leads, after.fits.values])
            )
            self._learn()
        else:
            self._fruitless += after.doubts(self._guide.dispersion)[:, 0] > 1

    def _learn(self) -> None:
        """Offers what has been found so far to the curves that still fit badly."""
        self._gather()
        retry(self._solver, self._sample, self._attempt, self._guide)
        self._gather()

    def _gather(self) -> None:
        attempt = self._attempt
        good = ~replace(self._guide, dispersion=np.inf).suspects(attempt)
        known = np.isfinite(attempt.dispersion) & (good if good.any() else attempt.sound)
        dispersions = attempt.dispersion[known]
        usual = float(np.median(dispersions)) if len(dispersions) else np.inf
        guide = replace(self._guide, dispersion=usual)
        good = ~guide.suspects(attempt)
        if good.sum() >= _FEWEST_FOR_A_SPAN:
            low, high = np.quantile(attempt.fits.values[good], [0.1, 0.9], axis=0)
            nonlinear = np.isin(np.arange(len(low)), self._solver.nonlinear)
            reach = np.where(nonlinear, _MARGIN * (high - low), np.inf)
            clear = (
                ~nonlinear & (np.minimum(abs(low), abs(high)) > (high - low) / 2) & (low * high > 0)
            )
            guide = replace(
                guide, span=np.array([low - reach, high + reach]), signs=np.sign(low) * clear
            )
        minima = attempt.fits.values[good & ~guide.strays(attempt)]
        spaced = minima[:: -(-len(minima) // _POOL_FROM_SAMPLE) or 1]
        self._guide = replace(guide, pool=np.vstack([guide.leads, spaced]))
