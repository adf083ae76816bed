"""Fits curves that share no parameter.

The kernel fits them all, and again from other starts where a fit is in doubt. What remains in
doubt, and what the kernel cannot finish, is fitted exactly as it would be alone.
"""

from collections.abc import Iterator

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.batch.attempt import Attempt
from lsq_core.batch.kernel_solver import KERNEL_METHOD, KernelSolver
from lsq_core.batch.outcomes import REASONS, Outcomes
from lsq_core.batch.robust_errors import robust_covariances
from lsq_core.batch.single import SingleFit, fit_alone
from lsq_core.batch.survey import Guide, first_attempt, retry, search_briefly, survey
from lsq_core.batch.twin_choice import among_twins
from lsq_core.problem.batch import BatchProblem, Selection, numbers
from lsq_core.problem.derived import Derived
from lsq_core.problem.losses import RobustLoss
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.runtime.threads import Watch, map_ranges
from lsq_core.search.doubts import FOR_FEW_FITS
from lsq_core.search.precision import are_imprecise
from lsq_core.search.twins import Twins
from lsq_core.solvers.many_fits.state import STOP_REASONS
from lsq_core.solvers.nonlinear.feasibility import feasible_values
from lsq_core.spec.codes import StopReason
from lsq_core.spec.options import SolverSettings
from lsq_core.statistics.residuals import LONGEST_SORTED

_FEW_CURVES = 32  # so few get no survey, since each can afford to be fitted alone
_LONGEST_CURVE = LONGEST_SORTED  # points; beyond that, the kernel's lanes are no gain either
_MOST_FREE = 64
_STEPS_FOR_NOISE = 50  # a curve that is mostly noise often has no minimum to reach
_SECONDS_AN_OPERATION, _SECONDS_A_POINT_ALONE = 1.5e-9, 3e-7
_SECONDS_OF_A_FIT, _SECONDS_OF_A_SEARCH = 5e-3, 5e-2
_REASON_OF_STATUS = np.array([REASONS.index(reason) for reason in STOP_REASONS])
_ONLY = np.zeros(1, np.int64)


class IndependentFits:
    def __init__(
        self, problem: BatchProblem, derived: Derived, settings: SolverSettings, control: Control
    ) -> None:
        self._problem, self._derived = problem, derived
        self._settings, self._control = settings, control
        self.solver, self._done = KernelSolver(problem, settings), 0
        problem.model.heed(control)
        self._twins = Twins(problem.model, problem.parameters)
        constraints = problem.parameters.constraints
        if constraints and problem.parameters.limits_are_alike:
            feasible_values(problem.parameters.of_curves(0), control)
        # The kernel knows no constraint. Its fit stands where that is within the inequalities.
        self._suits_kernel = (problem.curves.lengths <= _LONGEST_CURVE) & (
            settings.method in ("auto", KERNEL_METHOD)
            and not (problem.model.implicit or problem.curves.sigma_x or settings.intervals)
            and problem.priors is None
            and not (constraints and constraints.is_equality.any())
            and settings.options.rcond is None
            and settings.options.damping != "identity"
            and len(problem.parameters.free) <= _MOST_FREE
        )
        # Masked pixels and empty wells give the same flat curve thousands of times.
        self._last_flat: dict[bytes, SingleFit] = {}

    def expected_seconds(self) -> Floats:
        """A rough guess for each curve, on one core."""
        problem, lengths = self._problem, self._problem.curves.lengths
        missing = np.isnan(problem.parameters.start).any()
        if not self._suits_kernel.any() or (missing and len(problem) <= _FEW_CURVES):
            searches = missing or self._settings.intervals
            alone = _SECONDS_OF_A_SEARCH if searches else _SECONDS_OF_A_FIT
            return alone + lengths * _SECONDS_A_POINT_ALONE
        rounds = 10 if isinstance(problem.loss, RobustLoss) else 2 if missing else 1
        return (lengths + 1.0) * (rounds * self.solver.kernel.operations * _SECONDS_AN_OPERATION)

    def survey(self) -> Guide | None:
        """None for a few curves, and for those that the kernel cannot fit."""
        problem, suited = self._problem, self._suits_kernel
        self._interruption(self._control)
        if len(problem) <= _FEW_CURVES or not suited.any():
            return None
        problem = problem if suited.all() else problem.select(np.flatnonzero(suited))
        return survey(self.solver, problem, self._control)

    def solve(self, guide: Guide | None) -> Outcomes:
        problem, control = self._problem, self._control
        outcomes = Outcomes(len(problem), problem.parameters, self._derived, self._settings)
        for curve, attempt in self._by_kernel(guide, outcomes):
            if reason := self._interruption(control):
                outcomes.blank(curve, reason)
                if attempt is not None and np.isfinite(attempt.fits.cost[0]):  # it keeps its point
                    outcomes.record_points(_ONLY + curve, attempt.fits, attempt.start)
            elif attempt is None or guide is None:
                outcomes.record_one(
                    curve, self._alone(curve, problem.problem(curve), self._settings)
                )
            else:
                self._settle(curve, attempt, guide, outcomes)
            self._done += 1
        return outcomes

    def _interruption(self, control: Control | Watch) -> StopReason | None:
        return control.interruption(done=self._done, total=len(self._problem))

    def _by_kernel(
        self, guide: Guide | None, outcomes: Outcomes
    ) -> Iterator[tuple[int, Attempt | None]]:
        """Records the fits that are beyond doubt, and yields the other curves."""
        chunks, watch = self._chunks(np.flatnonzero(self._suits_kernel)), Watch(self._control)
        if len(chunks) > 1:
            self.solver.kernel.expect(self._problem.curves)

        def work(index: int, _: int) -> tuple[Ints, Attempt] | None:
            if reason := self._interruption(watch):
                outcomes.blank(chunks[index], reason)
                return None
            return self._fit_chunk(chunks[index], guide, outcomes)

        for doubted, attempts in filter(None, map_ranges(work, len(chunks), 1, self._control)):
            for row, curve in enumerate(doubted.tolist()):
                yield curve, attempts.rows(_ONLY + row)
        for curve in np.flatnonzero(~self._suits_kernel).tolist():
            yield curve, None

    def _chunks(self, which: Ints) -> list[Selection]:
        """Curves of like length go together, since a lane waits for the longest."""
        curves, chunks = self._problem.curves, list[Selection]()
        if curves.edges is None and len(which):
            size = self.solver.kernel.range_size(curves.lengths[0])
            return [slice(first, min(first + size, len(which))) for first in which[::size].tolist()]
        which = which[np.argsort(-curves.lengths[which], kind="stable")]
        while len(which):
            size = self.solver.kernel.range_size(curves.lengths[which[0]])
            chunks.append(np.sort(which[:size]))
            which = which[size:]
        return chunks

    def _fit_chunk(
        self, which: Selection, guide: Guide | None, outcomes: Outcomes
    ) -> tuple[Ints, Attempt]:
        """Returns the curves that are still in doubt."""
        solver, problem = self.solver, self._problem.select(which).ordered()
        attempt = first_attempt(solver, problem, guide or Guide.empty(problem))
        if guide is None:
            suspect = (attempt.doubts(deviations=FOR_FEW_FITS) > 1).any(axis=0)
        else:
            suspect = guide.is_unusual(retry(solver, problem, attempt, guide))
        attempt.sound[are_imprecise(problem, attempt.fits.values, attempt.dispersion)] = False
        doubted = ~attempt.sound | (suspect & solver.may_move(problem))
        if not doubted.any():
            self._record(which, problem, attempt, outcomes)
        elif len(rest := np.flatnonzero(~doubted)):
            self._record(numbers(which)[rest], problem.select(rest), attempt.rows(rest), outcomes)
        self._done += len(problem) - int(doubted.sum())
        return numbers(which)[doubted], attempt.rows(doubted)

    def _settle(self, curve: int, attempt: Attempt, guide: Guide, outcomes: Outcomes) -> None:
        """A brief search first. A doubt that the survey found usual is not searched at all."""
        solver, one = self.solver, self._problem.select(_ONLY + curve).ordered()
        problem, settings, fits = self._problem.problem(curve), self._settings, attempt.fits
        is_allowed = problem.parameters.allow(fits.values)[0]
        is_flat = not fits.variation[0] > 0
        movable = solver.may_move(one)[0] and not is_flat and np.isfinite(fits.size[0])
        in_doubt = movable and guide.is_unusual(attempt.doubts(guide.dispersion))[0]
        if in_doubt:
            attempt.improve(_ONLY, search_briefly(solver, one, self._control.quiet()))
            # A search may end far out in a valley, where the kernel has seen nothing grow.
            vague = fits.variances * attempt.dispersion > fits.values[:, solver.free] ** 2
            in_doubt = vague.any() or guide.is_unusual(attempt.doubts(guide.dispersion))[0]
        if not in_doubt:
            if attempt.sound[0]:
                self._record(_ONLY + curve, one, attempt, outcomes)
                return
            if movable and solver.auto and np.isfinite(fits.cost[0]) and is_allowed:
                problem = problem.with_parameters(start=attempt.start[0])
                options = settings.options
                if options.max_iter is None and not fits.rss[0] < fits.variation[0] / 2:
                    options = options.model_copy(update={"max_iter": _STEPS_FOR_NOISE})
                settings = SolverSettings(KERNEL_METHOD, options)
        outcomes.record_one(curve, self._alone(curve, problem, settings))

    def _alone(self, curve: int, problem: Problem, settings: SolverSettings) -> SingleFit:
        block, given = problem.blocks[0], problem.parameters
        is_flat = len(block) and not block.observed.min() < block.observed.max()
        if not is_flat or block.sigma_x or self._derived.columns or len(problem.blocks) > 1:
            return fit_alone(problem, self._derived.select(curve), settings, self._control)
        arrays = [*block.inputs.values(), block.row, block.observed, block.weight]
        key = np.concatenate([*arrays, given.start, given.lower, given.upper]).tobytes()
        if key not in self._last_flat:
            self._last_flat = {key: fit_alone(problem, self._derived, settings, self._control)}
        return self._last_flat[key]

    def _record(
        self, which: Selection, problem: BatchProblem, attempt: Attempt, outcomes: Outcomes
    ) -> None:
        fits, twins = attempt.fits, among_twins(self._twins, self.solver, problem, attempt)
        if problem.parameters.conventions is not None:
            values = problem.parameters.in_convention(fits.values)
            if len(moved := np.flatnonzero((values != fits.values).any(axis=1) & fits.converged)):
                refits = self.solver.attempt(problem.select(moved), values[moved])
                fits.take_point(moved[refits.sound], refits.fits.table[refits.sound])
        outcomes.record_points(which, fits, attempt.start)
        summary = self.solver.summary(problem, attempt)
        robust = robust_covariances(problem, attempt) if problem.errors == "robust" else None
        outcomes.record_verdicts(which, summary, fits.covariance, robust)
        if twins:
            outcomes.add_findings(numbers(which), twins)
        outcomes.reason[which] = _REASON_OF_STATUS[fits.status.astype(np.int64)]
