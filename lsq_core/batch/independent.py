"""Fits curves that share no parameter.

The kernel fits them all, and again from other starts where a fit is suspect. What remains suspect
gets a search of its own, and what the kernel cannot finish goes to the careful solver.
"""

from collections.abc import Iterator

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.batch.attempt import Attempt
from lsq_core.batch.careful import fit_alone, record_alone
from lsq_core.batch.curve_set import CurveSet, Selection, numbers
from lsq_core.batch.doubts import Doubts
from lsq_core.batch.fast import KERNEL_METHOD, FastSolver
from lsq_core.batch.outcomes import Outcomes
from lsq_core.batch.recording import record_attempt, record_derived
from lsq_core.batch.signs import NOISY, fits_poorly, scores
from lsq_core.batch.survey import Guide, first_attempt, may_move, retry, survey
from lsq_core.problem.building.derived import Derived
from lsq_core.runtime.control import Control
from lsq_core.runtime.threads import Watch, map_ranges
from lsq_core.spec.codes import StopReason
from lsq_core.spec.request import SolveRequest

FEW_CURVES = 32  # so few get no survey: each that is in any doubt is fitted as a single fit is
_FAINT_CORRELATION = 0.2  # of neighbouring residuals: enough for doubt, when the curves are few
_LONGEST_CURVE = 50_000  # points; beyond that, the kernel's lanes are no gain
_MOST_FREE = 64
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
        self._interruption(self._control)
        if len(curves) <= FEW_CURVES or not suits_kernel(curves, self._request):
            return None
        if (curves.lengths > _LONGEST_CURVE).any():
            curves = curves.select(np.flatnonzero(curves.lengths <= _LONGEST_CURVE))
        return survey(self.solver, curves, self._request, self._control)

    def solve(self, guide: Guide | None) -> Outcomes:
        curves, derived, request, control = (
            self._curves,
            self._derived,
            self._request,
            self._control,
        )
        outcomes = Outcomes.unwritten(len(curves), curves.parameters, derived, request)
        fast = (curves.lengths <= _LONGEST_CURVE) & suits_kernel(curves, request)
        doubts = Doubts(curves, self.solver, derived, request, outcomes, control)
        for curve, attempt in self._by_kernel(np.flatnonzero(fast), guide, outcomes):
            if reason := self._interruption(control):
                doubts.abandon(curve, attempt, reason)
            elif guide is None:
                doubts.check_alone(curve, attempt)
            else:
                doubts.rescue(curve, attempt, guide)
            self._done += 1
        for curve in np.flatnonzero(~fast).tolist():
            if reason := self._interruption(control):
                outcomes.blank(curve, reason)
            else:
                record_alone(
                    outcomes, curve, fit_alone(curves.problem(curve), derived, request, control)
                )
            self._done += 1
        of_kernel = np.flatnonzero(~outcomes.careful & (outcomes.points > 0))
        record_derived(outcomes, of_kernel, derived, curves.parameters.free)
        return outcomes

    def _interruption(self, control: Control | Watch) -> StopReason | None:
        return control.interruption(done=self._done, total=len(self._curves))

    def _by_kernel(
        self, which: Ints, guide: Guide | None, outcomes: Outcomes
    ) -> Iterator[tuple[int, Attempt]]:
        """Records a fit of each curve, then yields those that are in doubt."""
        chunks, watch = self._chunks(which), Watch(self._control)

        def work(index: int, _: int) -> tuple[Ints, Attempt] | None:
            if reason := self._interruption(watch):
                outcomes.blank(chunks[index], reason)
                return None
            return self._fit_chunk(chunks[index], guide, outcomes)

        for doubted, attempts in filter(None, map_ranges(work, len(chunks), 1, self._control)):
            for row, curve in enumerate(doubted.tolist()):
                yield curve, attempts.rows(np.array([row]))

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

    def _fit_chunk(
        self, which: Selection, guide: Guide | None, outcomes: Outcomes
    ) -> tuple[Ints, Attempt]:
        """Returns the curves that are still in doubt."""
        solver, curves = self.solver, self._curves.select(which).ordered()
        attempt = first_attempt(solver, curves, guide or Guide.empty(curves))
        if guide is not None:
            retry(solver, curves, attempt, guide)
        found = scores(attempt, guide.dispersion if guide else np.inf)
        limits = guide.limits if guide else np.ones(len(found))
        suspect = (found > limits[:, None]).any(axis=0)
        if guide is None:
            suspect |= attempt.fits.neighbours > _FAINT_CORRELATION
        found[NOISY] /= limits[NOISY]  # the noise may differ from curve to curve
        convention, poor = self._request.error_convention, fits_poorly(found)
        poor &= not solver.has_one_minimum
        record_attempt(outcomes, which, attempt, curves.parameters, convention, poor)
        doubts = np.flatnonzero(~attempt.sound | (suspect & may_move(solver, curves)))
        self._done += len(curves) - len(doubts)
        return numbers(which)[doubts], attempt.rows(doubts)
