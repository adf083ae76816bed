"""Fits curves that share no parameter.

The kernel fits them all, and again from other starts where a fit is suspect. What remains suspect
gets a search of its own, and what the kernel cannot finish goes to the careful solver.
"""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.batch.attempt import Attempt
from lsq_core.batch.careful import fit_alone, record_alone, thorough_start
from lsq_core.batch.curve_set import CurveSet, Selection
from lsq_core.batch.fast import KERNEL_METHOD, FastSolver
from lsq_core.batch.outcomes import Outcomes
from lsq_core.batch.recording import record_attempt, record_derived
from lsq_core.batch.signs import NOISY, RUNS, fits_poorly, scores
from lsq_core.batch.survey import Guide, first_attempt, may_move, retry, search_briefly, survey
from lsq_core.control import Control
from lsq_core.inference.derived import Derived
from lsq_core.spec.codes import StopReason, WarningCode
from lsq_core.spec.request import SolveRequest
from lsq_core.threads import Watch, map_ranges

FEW_CURVES = 32  # so few get no survey: each that is in any doubt is fitted as a single fit is
_FAINT_CORRELATION = 0.2  # of neighbouring residuals: enough for doubt, when the curves are few
_LONGEST_CURVE = 50_000  # points; beyond that, the kernel's lanes are no gain
_MOST_FREE = 64
_FINISHING_STEPS = 100
_SECONDS_AN_OPERATION, _SECONDS_A_POINT_ALONE = 1.5e-9, 3e-7
_SECONDS_OF_A_FIT, _SECONDS_OF_A_SEARCH = 5e-3, 5e-2


def suits_kernel(curves: CurveSet, request: SolveRequest) -> bool:
    options = request.options
    return (
        request.method in ("auto", KERNEL_METHOD)
        and not (curves.model.implicit or curves.table.sigma_x or request.intervals)
        and options.rcond is None
        and options.damping != "identity"
        and len(curves.parameters.free) <= _MOST_FREE
        and curves.lengths.min() <= _LONGEST_CURVE
    )


class IndependentFits:
    def __init__(
        self, curves: CurveSet, derived: Derived, request: SolveRequest, control: Control
    ) -> None:
        self._curves, self._derived, self._request, self._control = (
            curves,
            derived,
            request,
            control,
        )
        self.solver = FastSolver(curves, request)
        self._done = 0

    def expected_seconds(self) -> Floats:
        """A rough guess for each curve, on one core."""
        curves, solver = self._curves, self.solver
        missing = np.isnan(curves.parameters.start).any()
        if not suits_kernel(curves, self._request) or (missing and len(curves) <= FEW_CURVES):
            alone = (
                _SECONDS_OF_A_SEARCH if missing or self._request.intervals else _SECONDS_OF_A_FIT
            )
            return alone + curves.lengths * _SECONDS_A_POINT_ALONE
        rounds = 10 if solver.is_robust else 2 if missing else 1
        return (curves.lengths + 1.0) * (rounds * solver.kernel.operations * _SECONDS_AN_OPERATION)

    def survey(self) -> Guide | None:
        """None for a few curves, and for those that the kernel cannot fit."""
        curves = self._curves
        self._control.interruption(done=0, total=len(curves))
        if len(curves) <= FEW_CURVES or not suits_kernel(curves, self._request):
            return None
        if (curves.lengths > _LONGEST_CURVE).any():
            curves = curves.select(np.flatnonzero(curves.lengths <= _LONGEST_CURVE))
        return survey(self.solver, curves, self._request, self._control)

    def solve(self, guide: Guide | None) -> Outcomes:
        curves, control = self._curves, self._control
        outcomes = self._outcomes = Outcomes.unwritten(
            len(curves), curves.parameters, self._derived, self._request
        )
        fast = (curves.lengths <= _LONGEST_CURVE) & suits_kernel(curves, self._request)
        chunks, watch = self._chunks(np.flatnonzero(fast)), Watch(control)

        def work(index: int, _: int) -> list[tuple[int, Attempt]]:
            if reason := watch.interruption(done=self._done, total=len(curves)):
                outcomes.blank(chunks[index], reason)
                return []
            return self._fit_chunk(chunks[index], guide)

        for doubts in map_ranges(work, len(chunks), 1, control):
            for curve, attempt in doubts:
                if reason := control.interruption(done=self._done, total=len(curves)):
                    self._abandon(curve, attempt, reason)
                elif guide is None:
                    self._check_alone(curve, attempt)
                else:
                    self._rescue(curve, attempt, guide)
                self._done += 1
        for curve in np.flatnonzero(~fast).tolist():
            if reason := control.interruption(done=self._done, total=len(curves)):
                outcomes.blank(curve, reason)
            else:
                problem = curves.problem(curve)
                record_alone(
                    outcomes, curve, fit_alone(problem, self._derived, self._request, control)
                )
            self._done += 1
        of_kernel = np.flatnonzero(~outcomes.careful & (outcomes.points > 0))
        record_derived(outcomes, of_kernel, self._derived, curves.parameters.free)
        return outcomes

    def _chunks(self, which: Ints) -> list[Selection]:
        """Curves of like length go together, since a lane waits for the longest."""
        if not len(which):
            return []
        lengths, kernel = self._curves.lengths, self.solver.kernel
        if self._curves.edges is None:
            size = kernel.range_size(lengths[0])
            return [slice(first, min(first + size, len(which))) for first in which[::size].tolist()]
        which = which[np.argsort(-lengths[which], kind="stable")]
        chunks: list[Selection] = []
        while len(which):
            chunk, which = np.split(which, [kernel.range_size(lengths[which[0]])])
            chunks.append(chunk)
        return chunks

    def _fit_chunk(self, which: Selection, guide: Guide | None) -> list[tuple[int, Attempt]]:
        """Returns the curves that are still in doubt."""
        solver, curves = self.solver, self._curves.select(which).ordered()
        attempt = first_attempt(solver, curves, guide or Guide.empty(curves))
        found = scores(attempt, guide.dispersion if guide else np.inf)
        if guide is None:
            suspect = (found > 1).any(axis=0) | (attempt.fits.neighbours > _FAINT_CORRELATION)
        else:
            if (found > 1).any() or guide.strays(attempt).any():
                retry(solver, curves, attempt, guide)
                found = scores(attempt, guide.dispersion)
            suspect = (found > guide.limits[:, None]).any(axis=0)
        convention, poor = self._request.error_convention, fits_poorly(found)
        poor &= not solver.has_one_minimum
        record_attempt(self._outcomes, which, attempt, curves.parameters, convention, poor)
        doubts = np.flatnonzero(~attempt.sound | (suspect & may_move(solver, curves)))
        self._done += len(curves) - len(doubts)
        numbers = doubts + which.start if isinstance(which, slice) else which[doubts]
        return [
            (int(n), attempt.rows(row)) for n, row in zip(numbers, doubts[:, None], strict=True)
        ]

    def _check_alone(self, curve: int, attempt: Attempt) -> None:
        """A sound fit of the kernel's stands, unless a single fit finds a lower minimum."""
        problem = self._curves.problem(curve)
        solution = fit_alone(problem, self._derived, self._request, self._control)
        if attempt.sound[0] and not isinstance(solution, str):
            result = solution.result
            cost = result.rss if result.objective is None else result.objective
            if not cost < attempt.fits.cost[0] * (1 - 1e-5):
                return
        record_alone(self._outcomes, curve, solution)
        self._flag_misfit(curve)

    def _rescue(self, curve: int, attempt: Attempt, guide: Guide) -> None:
        solver, one = self.solver, self._curves.select(np.array([curve])).ordered()
        control, only = self._control.quiet(), np.zeros(1, np.int64)
        found = scores(attempt, guide.dispersion)[:, 0]
        worthwhile = (found > guide.limits).any() and attempt.fits.variation[0] != 0
        if worthwhile and may_move(solver, one)[0] and one.is_usable()[0]:
            attempt.improve(only, search_briefly(solver, one, control))
            unusual = scores(attempt, guide.dispersion)[:, 0] > guide.limits
            if unusual[RUNS] and unusual[NOISY]:
                start = thorough_start(one.problem(0), self._request, control)
                attempt.improve(only, solver.attempt(one, start[None]))
        if attempt.sound[0]:
            poor, convention = fits_poorly(scores(attempt)), self._request.error_convention
            record_attempt(self._outcomes, only + curve, attempt, one.parameters, convention, poor)
        else:
            self._finish(curve, attempt)

    def _finish(self, curve: int, attempt: Attempt) -> None:
        """The careful solver takes over from the kernel's best start, without another search."""
        problem, request = self._curves.problem(curve), self._request
        searched = request.method == "auto" and not self.solver.has_one_minimum
        if searched and np.isfinite(attempt.fits.cost[0]) and not request.options.has_tolerance:
            problem = replace(
                problem, parameters=replace(problem.parameters, start=attempt.start[0])
            )
            steps = request.options.max_iter
            options = request.options.model_copy(
                update={"max_iter": _FINISHING_STEPS if steps is None else steps}
            )
            request = request.model_copy(update={"method": KERNEL_METHOD, "options": options})
        record_alone(
            self._outcomes, curve, fit_alone(problem, self._derived, request, self._control)
        )
        self._flag_misfit(curve)

    def _flag_misfit(self, curve: int) -> None:
        """Judges the careful solver's answer by the same signs as the kernel's."""
        outcomes = self._outcomes
        if outcomes.converged[curve] and not self.solver.has_one_minimum:
            one = self._curves.select(np.array([curve])).ordered()
            values = outcomes.value[curve : curve + 1, : outcomes.start.shape[1]]
            if fits_poorly(scores(self.solver.attempt(one, values)))[0]:
                outcomes.flag(curve, WarningCode.POOR_FIT)

    def _abandon(self, curve: int, attempt: Attempt, reason: StopReason) -> None:
        """A curve whose doubts there was no time to settle keeps its point, unconverged."""
        if np.isinf(attempt.fits.cost[0]):
            self._outcomes.blank(curve, reason)
            return
        self._outcomes.stop(curve, reason)
        if not attempt.sound[0]:
            self._outcomes.stderr[curve] = self._outcomes.covariance[curve] = np.nan
