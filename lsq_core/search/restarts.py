"""The best fit of a problem, whatever starts it was given: when to search, and what to keep."""

from dataclasses import replace
from functools import partial

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.linearity import goes_linear
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.search.balance import balanced_root, needs_balance
from lsq_core.search.candidates import QUICK, SECOND_OPINION, THOROUGH, Found, search
from lsq_core.search.conventions import in_convention
from lsq_core.search.doubts import fits_poorly, is_degenerate
from lsq_core.search.precision import precise_enough
from lsq_core.search.rivals import Comparison
from lsq_core.search.runaways import unless_run_away
from lsq_core.search.search_problem import (
    MOST_PARAMETERS,
    SearchProblem,
    plain_start,
    search_problem,
)
from lsq_core.search.twin_choice import among_twins
from lsq_core.solvers.iteration.stopping import interrupted
from lsq_core.solvers.local import local_minimum
from lsq_core.solvers.minimum import unless_undefined
from lsq_core.solvers.nonlinear.feasibility import feasible_values
from lsq_core.spec.codes import ErrorCode, StopReason
from lsq_core.spec.errors import LsqError
from lsq_core.spec.options import SolverSettings
from lsq_core.spec.phrases import count_of, quoted
from lsq_core.spec.search_report import SearchReason
from lsq_core.statistics.fit import Fit

_FAR_BETTER = 0.1  # of an objective; such a minimum overrules even a deliberate start
_DELIBERATE = 0.5  # a start from which the typical parameter moved by less than this share


@np.errstate(all="ignore")
def best_fit(problem: Problem, settings: SolverSettings, control: Control) -> Fit:
    """With `auto`, given starts are tried first and may be overruled; otherwise they stand."""
    problem.blocks[0].model.heed(control)
    if problem.parameters.constraints:
        feasible_values(problem.parameters, control)
    restarts = _Restarts(problem, settings, control)
    fit = restarts.best()
    if not control.interruption():
        may_move = settings.may_leave_starts or bool(np.isnan(problem.parameters.start).any())
        refit = partial(unless_undefined, partial(restarts.from_start, control=control.quiet()))
        fit = among_twins(fit, may_move, refit)
        fit = in_convention(fit, refit)
        fit = precise_enough(
            fit, settings.options.ode_rtol is None and settings.options.max_iter is None,
            lambda finer, start: unless_undefined(
                _Restarts(finer, settings, control).from_start, start, control.quiet()
            ),
        )  # fmt: skip
    if not (settings.may_leave_starts and needs_balance(fit)) or control.interruption():
        return fit
    quiet = control.quiet()
    root = balanced_root(fit, settings, quiet, lambda each: _Restarts(each, settings, quiet).best())
    if root is None or not (found := unless_undefined(restarts.from_start, root.values, control)):
        return fit
    if problem.count <= len(problem.parameters.free) and problem.errors == "scaled":
        found.minimum.factor = root.factor  # it gives no errors here, only the true rank
    found.search = fit.search and fit.search.model_copy(update={"kept_given": False})
    return found


@np.errstate(all="ignore")
def candidate_starts(problem: Problem, seed: int, control: Control) -> Floats:
    """One or a few starts, a row each and the best first, from a brief search with no polish."""
    searched = search_problem(problem, problem.parameters.fixed)
    starts = search(problem, searched, QUICK, seed, control).starts if searched else []
    return np.array(starts or [plain_start(problem.parameters)])


class _Restarts:
    def __init__(self, problem: Problem, settings: SolverSettings, control: Control) -> None:
        self.problem, self.settings, self.control = problem, settings, control
        self.parameters, self.options = problem.parameters, settings.options

    def best(self) -> Fit:
        start, missing = self.parameters.start, np.isnan(self.parameters.start).any()
        if goes_linear(self.problem, self.settings.method):
            minimum = local_minimum(self.problem, start, self.settings, self.control)
            return Fit(self.problem, minimum, self.options.rcond)
        if self.settings.method != "auto" or len(self.parameters.free) > MOST_PARAMETERS:
            return self._around_given() if missing else self.from_start(start, self.control)
        return self._without_starts() if missing else self._with_starts()

    def from_start(self, start: Floats, control: Control) -> Fit:
        minimum = local_minimum(self.problem, start, self.settings, control)
        return unless_run_away(Fit(self.problem, minimum, self.options.rcond), control.quiet())

    def _around_given(self) -> Fit:
        """Only the missing starts are searched for.

        Linear parameters float meanwhile, since a rough amplitude would distort the others.
        """
        parameters = self.parameters
        given = ~np.isnan(parameters.start)
        kept = given.copy()
        if whole := search_problem(self.problem, parameters.fixed):
            kept[whole.places[: whole.linear]] = False
        if (searched := search_problem(self.problem, kept)) is None:
            return self.from_start(plain_start(parameters), self.control)
        found = search(self.problem, searched, THOROUGH, self.options.seed, self.control)
        starts = [np.where(given, parameters.start, each) for each in found.starts + found.reserves]
        fit = self._first_defined(found, starts)
        fit.search = found.report("missing_starts", kept_given=bool(given.any()))
        return self._unless_cut_short(fit)

    def _without_starts(self) -> Fit:
        """Starts of linear parameters are no guide: their best values follow from the others."""
        if (searched := search_problem(self.problem, self.parameters.fixed)) is None:
            return self._around_given()
        guided = ~np.isnan(searched.given[searched.linear :])
        first = unless_undefined(self._around_given) if guided.any() else None
        if first and guided.all() and self._doubt(first) is None:
            return first
        return self._searched("missing_starts", searched, first)

    def _with_starts(self) -> Fit:
        first = unless_undefined(self.from_start, self.parameters.start, self.control)
        reason = self._doubt(first) if first else "not_finite"
        if reason and (searched := search_problem(self.problem, self.parameters.fixed)):
            return self._searched(reason, searched, first)
        # With nothing to search, the start's error stands.
        return first or self.from_start(self.parameters.start, self.control)

    def _doubt(self, fit: Fit) -> SearchReason | None:
        stop = fit.minimum.run.stop
        limited = stop.reason is StopReason.MAX_ITER and self.options.max_iter is not None
        if limited or self.control.interruption():
            return None
        if not stop.converged:
            return "not_converged"
        # Huge terms that cancel also leave only rounding, so the residuals are still looked at.
        if is_degenerate(fit) and not fit.summary.is_exact[0]:
            return "plateau"
        if fit.active_inequalities:  # a better minimum may lie inside them
            return "poor_fit"
        # A loose tolerance leaves a pattern in the residuals, and was asked for.
        return "poor_fit" if not self.options.has_tolerance and fits_poorly(fit) else None

    def _searched(self, reason: SearchReason, searched: SearchProblem, first: Fit | None) -> Fit:
        """The best of a full search and of `first`, the fit that the given starts led to."""
        fits = [first] if first else []
        effort = SECOND_OPINION if reason == "poor_fit" else THOROUGH
        known = [each.minimum.values for each in fits]
        found = search(self.problem, searched, effort, self.options.seed, self.control, known)
        for start in found.starts:
            control = self.control.quiet() if fits else self.control
            if fit := unless_undefined(self.from_start, start, control):
                fits.append(fit)
        fits = fits or [self._first_defined(found, found.reserves)]
        comparison = Comparison(fits, searched)
        if first and self._stands(first, comparison):
            chosen = first
        else:
            chosen = comparison.preferred([each for each in fits if each is not first] or fits)
        chosen.search = found.report(reason, kept_given=chosen is first)
        chosen.rivals = comparison.rivals_of(chosen)
        return self._unless_cut_short(chosen)

    def _first_defined(self, found: Found, starts: list[Floats]) -> Fit:
        for start in starts:
            if fit := unless_undefined(self.from_start, start, self.control):
                return fit
        raise LsqError(
            ErrorCode.INVALID_START,
            "The model is not finite at every point for any of the "
            f"{count_of(found.tried, 'start')} tried for {quoted(found.searched.names)}. Look for "
            "a division by zero, or a logarithm or root of a negative number, and leave such rows "
            "out with 'where'; or give starts. With the poisson loss, it must also be positive.",
            "params",
        )

    def _stands(self, first: Fit, comparison: Comparison) -> bool:
        """Whether the fit from the given starts is kept, now that others are known."""
        best, values = comparison.best, first.minimum.values
        if not comparison.is_proper(first):
            no_worse = first.minimum.converged or not best.minimum.converged
            return first is best or (no_worse and comparison.is_level(first))
        if comparison.is_plausible(first):
            return True
        # Where no fit explains the data, a good start picks out a feature: one peak of several.
        moved = np.abs(values - self.parameters.start) / np.abs(values)
        deliberate = np.nanmedian(moved[self.parameters.free]) < _DELIBERATE
        comparable = comparison.cost(best) > _FAR_BETTER * comparison.cost(first)
        return bool(deliberate and comparable and fits_poorly(best))

    def _unless_cut_short(self, fit: Fit) -> Fit:
        """A search that was stopped may have left a minimum that is not the lowest."""
        if not (reason := self.control.interruption()):
            return fit
        run = replace(fit.minimum.run, stop=interrupted(reason, self.control.time_limit))
        return replace(fit, minimum=replace(fit.minimum, run=run))
