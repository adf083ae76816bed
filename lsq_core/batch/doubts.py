"""Settles, one at a time, the curves that the kernel left in doubt."""

from dataclasses import dataclass, field, replace

import numpy as np

from lsq_core.batch.attempt import Attempt
from lsq_core.batch.careful import fit_alone, record_alone, thorough_start
from lsq_core.batch.curve_set import CurveSet
from lsq_core.batch.fast import KERNEL_METHOD, FastSolver
from lsq_core.batch.outcomes import Outcomes
from lsq_core.batch.recording import record_attempt
from lsq_core.batch.signs import UNSOUND, fits_poorly, scores, stands_out
from lsq_core.batch.survey import Guide, may_move, search_briefly
from lsq_core.problem.building.derived import Derived
from lsq_core.problem.problem import FitProblem
from lsq_core.runtime.control import Control
from lsq_core.spec.codes import StopReason, WarningCode
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.solution import Solution

_NOTABLE_GAIN = 1e-5
_STEPS_FOR_NOISE = 50  # a curve that is mostly noise often has no minimum to reach
_ONLY = np.zeros(1, np.int64)


@dataclass
class Doubts:
    """Every `attempt` here is of one curve, and is recorded in the outcomes already."""

    curves: CurveSet
    solver: FastSolver
    derived: Derived
    request: SolveRequest
    outcomes: Outcomes
    control: Control
    # Masked pixels and empty wells give the same flat curve thousands of times.
    _last_flat: dict[bytes, Solution | str] = field(default_factory=dict)

    def check_alone(self, curve: int, attempt: Attempt) -> None:
        """A sound fit of the kernel's stands, unless a single fit finds a lower minimum."""
        solution = self._alone(self.curves.problem(curve), self.request)
        if attempt.sound[0] and not isinstance(solution, str):
            result = solution.result
            cost = result.rss if result.objective is None else result.objective
            if not cost < attempt.fits.cost[0] * (1 - _NOTABLE_GAIN):
                return
        self._record(curve, solution)

    def rescue(self, curve: int, attempt: Attempt, guide: Guide) -> None:
        """Searches where the survey says that it may help, then finishes what is not sound."""
        if attempt.fits.variation[0] == 0 and not attempt.sound[0]:
            self._finish_flat(curve, attempt, guide)
            return
        solver, one, control = self.solver, self._one(curve), self.control.quiet()
        unusual = scores(attempt, guide.dispersion)[:, 0] > guide.limits
        if unusual.any() and may_move(solver, one)[0] and one.is_usable()[0]:
            attempt.improve(_ONLY, search_briefly(solver, one, control))
            if stands_out(scores(attempt, guide.dispersion) > guide.limits[:, None])[0]:
                start = thorough_start(one.problem(0), self.request, control)
                attempt.improve(_ONLY, solver.attempt(one, start[None]))
        if attempt.sound[0]:
            poor = fits_poorly(scores(attempt, guide.dispersion))
            convention = self.request.error_convention
            record_attempt(self.outcomes, _ONLY + curve, attempt, one.parameters, convention, poor)
        else:
            self._record(curve, self._finished(self.curves.problem(curve), attempt, guide))

    def abandon(self, curve: int, attempt: Attempt, reason: StopReason) -> None:
        """A curve whose doubts there was no time to settle keeps its point, unconverged."""
        if np.isinf(attempt.fits.cost[0]):
            self.outcomes.blank(curve, reason)
            return
        self.outcomes.stop(curve, reason)
        if not attempt.sound[0]:
            self.outcomes.stderr[curve] = self.outcomes.covariance[curve] = np.nan

    def _finished(self, problem: FitProblem, attempt: Attempt, guide: Guide) -> Solution | str:
        """By the careful solver, from the kernel's best start. A search is the last resort."""
        request, fits = self.request, attempt.fits
        if request.method != "auto" or self.solver.has_one_minimum or np.isinf(fits.cost[0]):
            return self._alone(problem, request)
        options, noise = request.options, not fits.rss[0] < fits.variation[0] / 2
        if noise and options.max_iter is None:
            options = options.model_copy(update={"max_iter": _STEPS_FOR_NOISE})
        solution = self._alone(
            replace(problem, parameters=replace(problem.parameters, start=attempt.start[0])),
            request.model_copy(update={"method": KERNEL_METHOD, "options": options}),
        )
        converged = not isinstance(solution, str) and solution.result.converged
        if converged or noise or guide.limits[UNSOUND] > 1:
            return solution
        return self._alone(problem, request)

    def _finish_flat(self, curve: int, attempt: Attempt, guide: Guide) -> None:
        problem = self.curves.problem(curve)
        points, given = problem.points, problem.parameters
        arrays = [*points.columns.values(), points.observed, points.whiten(np.ones(len(points)))]
        key = np.concatenate([*arrays, given.start, given.lower, given.upper]).tobytes()
        if key not in self._last_flat:
            self._last_flat = {key: self._finished(problem, attempt, guide)}
        record_alone(self.outcomes, curve, self._last_flat[key])

    def _record(self, curve: int, solution: Solution | str) -> None:
        """Judges the careful solver's answer by the same signs as the kernel's."""
        outcomes = self.outcomes
        record_alone(outcomes, curve, solution)
        if outcomes.converged[curve] and not self.solver.has_one_minimum:
            values = outcomes.value[curve : curve + 1, : outcomes.start.shape[1]]
            if fits_poorly(scores(self.solver.attempt(self._one(curve), values)))[0]:
                outcomes.flag(curve, WarningCode.POOR_FIT)

    def _alone(self, problem: FitProblem, request: SolveRequest) -> Solution | str:
        return fit_alone(problem, self.derived, request, self.control)

    def _one(self, curve: int) -> CurveSet:
        return self.curves.select(_ONLY + curve).ordered()
