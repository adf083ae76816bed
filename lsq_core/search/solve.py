"""The best minimum of a problem, whatever starts it was given."""

from dataclasses import replace
from functools import partial

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.runtime.control import Control
from lsq_core.search.candidates import QUICK, SECOND_OPINION, THOROUGH, Found, search
from lsq_core.search.misfit import fits_poorly, is_on_plateau, rounding_of
from lsq_core.search.rivals import Judge
from lsq_core.search.subject import MOST_PARAMETERS, Subject, plain_start, subject_of
from lsq_core.solvers.iteration.stopping import interrupted
from lsq_core.solvers.minimum import LocalSolver, Minimum, Problem, unless_undefined
from lsq_core.spec.codes import ErrorCode, StopReason
from lsq_core.spec.errors import LsqError
from lsq_core.spec.options import Options
from lsq_core.spec.phrases import count_of, quoted
from lsq_core.spec.search_report import SearchReason

_FAR_BETTER = 0.1


@np.errstate(all="ignore")
def best_minimum(
    problem: Problem, local: LocalSolver, *, auto: bool, options: Options, control: Control
) -> Minimum:
    """With `auto`, given starts are tried first and may be overruled; otherwise they stand."""
    task = _Task(problem, local, options, control)
    missing = np.isnan(problem.parameters.start).any()
    if not auto or len(problem.parameters.free) > MOST_PARAMETERS:
        return task.from_given() if missing else local(problem, problem.parameters.start, control)
    return task.without_starts() if missing else task.with_starts()


@np.errstate(all="ignore")
def candidate_starts(problem: Problem, options: Options, control: Control) -> Floats:
    """One or a few starts, a row each and the best first, from a brief search with no polish."""
    subject = subject_of(problem, problem.parameters.fixed)
    starts = search(problem, subject, QUICK, options.seed, control).starts if subject else []
    return np.array(starts or [plain_start(problem.parameters)])


class _Task:
    def __init__(
        self, problem: Problem, local: LocalSolver, options: Options, control: Control
    ) -> None:
        self.problem, self.local, self.options, self.control = problem, local, options, control
        self.parameters = problem.parameters

    def from_given(self) -> Minimum:
        """Only the missing starts are searched for.

        Linear parameters float meanwhile, since a rough amplitude would distort the others.
        """
        parameters = self.parameters
        given = ~np.isnan(parameters.start)
        held = given.copy()
        if whole := subject_of(self.problem, parameters.fixed):
            held[whole.places[: whole.linear]] = False
        subject = subject_of(self.problem, held)
        if subject is None:
            return self.local(self.problem, plain_start(parameters), self.control)
        found = search(self.problem, subject, THOROUGH, self.options.seed, self.control)
        starts = [np.where(given, parameters.start, each) for each in found.starts + found.reserves]
        minimum = self._first_defined(found, starts)
        minimum.search = found.report("missing_starts", kept_given=bool(given.any()))
        return self._unless_cut_short(minimum)

    def without_starts(self) -> Minimum:
        """Starts of linear parameters are no guide: their best values follow from the others."""
        subject = subject_of(self.problem, self.parameters.fixed)
        if subject is None:
            return self.from_given()
        guided = ~np.isnan(subject.given[subject.linear :])
        if not guided.any():
            return self._searched("missing_starts", subject, None)
        first = unless_undefined(self.from_given)
        if first and guided.all() and self._doubt(first) is None:
            return first
        return self._searched("missing_starts", subject, first)

    def with_starts(self) -> Minimum:
        descend = partial(self.local, self.problem, self.parameters.start, self.control)
        first = unless_undefined(descend)
        reason = self._doubt(first) if first else "not_finite"
        if reason and (subject := subject_of(self.problem, self.parameters.fixed)):
            return self._searched(reason, subject, first)
        return first or descend()  # with nothing to search, its error stands

    def _doubt(self, minimum: Minimum) -> SearchReason | None:
        stop = minimum.run.stop
        limited = stop.reason is StopReason.MAX_ITER and self.options.max_iter is not None
        if limited or self.control.interruption():
            return None
        if not stop.converged:
            return "not_converged"
        # Huge terms that cancel also leave only rounding, so the residuals are still looked at.
        exact = minimum.cost <= rounding_of(self.problem, minimum)
        if not exact and is_on_plateau(self.problem, minimum):
            return "plateau"
        # A loose tolerance leaves a pattern in the residuals, and was asked for.
        poor = not self.options.has_tolerance and fits_poorly(self.problem, minimum)
        return "poor_fit" if poor else None

    def _searched(self, reason: SearchReason, subject: Subject, first: Minimum | None) -> Minimum:
        """The best of a full search and of `first`, the minimum that the given starts led to."""
        minima = [first] if first else []
        effort = SECOND_OPINION if reason == "poor_fit" else THOROUGH
        known = [each.values for each in minima]
        found = search(self.problem, subject, effort, self.options.seed, self.control, known)
        for start in found.starts:
            control = self.control.quiet() if minima else self.control
            if minimum := unless_undefined(self.local, self.problem, start, control):
                minima.append(minimum)
        minima = minima or [self._first_defined(found, found.reserves)]
        judge = Judge(self.problem, subject, minima)
        if first and self._stands(first, judge):
            chosen = first
        else:
            chosen = judge.preferred([each for each in minima if each is not first] or minima)
        chosen.search = found.report(reason, kept_given=chosen is first)
        chosen.warnings += judge.warnings(chosen, minima)
        return self._unless_cut_short(chosen)

    def _first_defined(self, found: Found, starts: list[Floats]) -> Minimum:
        for start in starts:
            if minimum := unless_undefined(self.local, self.problem, start, self.control):
                return minimum
        raise _nothing_finite(found)

    def _stands(self, first: Minimum, judge: Judge) -> bool:
        """Whether the minimum of the given starts is kept, now that others are known."""
        if not judge.is_proper(first):
            no_worse = first.run.stop.converged or not judge.best.run.stop.converged
            return first is judge.best or (no_worse and judge.is_level(first))
        if judge.is_plausible(first):
            return True
        # Where no fit explains the data, a good start picks out a feature: one peak of several.
        moved = np.abs(first.values - self.parameters.start) / np.abs(first.values)
        deliberate = np.nanmedian(moved[self.parameters.free]) < 0.5
        comparable = judge.cost(judge.best) > _FAR_BETTER * judge.cost(first)
        return bool(deliberate and comparable and fits_poorly(self.problem, judge.best))

    def _unless_cut_short(self, minimum: Minimum) -> Minimum:
        """A search that was stopped may have left a minimum that is not the lowest."""
        if reason := self.control.interruption():
            minimum.run = replace(minimum.run, stop=interrupted(reason, self.control.time_limit))
        return minimum


def _nothing_finite(found: Found) -> LsqError:
    return LsqError(
        ErrorCode.INVALID_START,
        f"The model is not finite at every point for any of the {count_of(found.tried, 'start')} "
        f"tried for {quoted(found.subject.names)}. Look for a division by zero, or a logarithm or "
        "root of a negative number, and leave such rows out with 'where'; or give starts. With "
        "the poisson loss, the model must also be positive.",
        "params",
    )
