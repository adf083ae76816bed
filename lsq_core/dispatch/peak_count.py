"""Finds the count of `peaks(…)`, by the Bayesian information criterion (Schwarz, 1978).

Peaks are added one at a time, each against the residuals of the others. That may spend several on
one, so a full search then tries to do with fewer; and with one more, while the fit is poor.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.dispatch.peak_table import peaks_of
from lsq_core.dispatch.stored_fit import StoredFit
from lsq_core.dispatch.trials import Trial, attempt, finished, locally, scores_of
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.library.reading import MOST_PEAKS
from lsq_core.formula.terms import Call
from lsq_core.problem.building.completion import uncounted_peaks, with_count
from lsq_core.problem.building.library import parsed, with_library_parameters
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.stopping import interrupted
from lsq_core.spec.codes import WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import FitResult, FormulaResult, Peak, ResultWarning
from lsq_core.spec.solution import Solution
from lsq_core.variables import Variables

_PATIENCE = 2  # peaks in a row that gain nothing
_MOST_STEPS = 100  # with a new peak; one that is not needed may wander for thousands
_FEWEST_POINTS = 3  # within a width of the centre
_NEARBY = 3.0  # widths at half height
_JUDGED, _SOUND_SHARE = 16, 0.75  # of the curves of a batch
_TIE, _DECISIVE = 1e-3, 10.0  # of BIC


def solve_peak_count(request: SolveRequest, variables: Variables, control: Control) -> Solution:
    counts = _Counts(request, variables, control)
    count = counts.best()
    best = counts.in_order(count)
    best = replace(best, solution=finished(best, variables, control))
    more = counts.fits.get(count + 1)
    centers = counts.doubtful_peaks(more) if more and counts.gain(more, best) > _DECISIVE else []
    for center in [each for each in centers if not math.isnan(each)][:1]:
        detail = (
            f"One more peak, near {center:.5g}, would lower BIC. But too few points lie on it, "
            "or it is lower than the misfit beside it: it may only mend an outlier, the baseline "
            "or another's shape. Give the count to have it."
        )
        best.result.warnings.append(ResultWarning(code=WarningCode.POOR_FIT, detail=detail))
    if reason := control.interruption():
        message = interrupted(reason, control.time_limit).message
        detail = f"{message} There may be more peaks than these."
        best.result.warnings.append(ResultWarning(code=WarningCode.STOPPED_EARLY, detail=detail))
    return best.solution


class _Counts:
    """`fits` has the best so far of each count."""

    def __init__(self, request: SolveRequest, variables: Variables, control: Control) -> None:
        self._request, self._variables, self._control = request, variables, control
        peaks = uncounted_peaks(request)
        assert peaks is not None
        self._peaks, self._searched = peaks, {1}
        self._place = list(parsed(request)[0].library.values()).index(peaks)
        if isinstance(first := self._attempt(self._with(1)), LsqError):
            raise first
        self.fits = {1: first}

    def best(self) -> int:
        self._grow(1)
        while not self._control.interruption():
            count = self._preferred()
            if count not in self._searched:
                if self._search(count):
                    self._grow(count)
                continue
            if (
                count < MOST_PEAKS
                and count + 1 not in self._searched
                and _is_poor(self.fits[count].result)
            ):
                if self._search(count + 1):
                    self._grow(count + 1)
                continue
            fewer = count - 1
            # A fit with a peak to spare is often unsound, but shows that fewer may do.
            while fewer in self._searched and self._beats(fewer, count):
                fewer -= 1
            if not fewer or fewer in self._searched:
                break
            self._search(fewer)
        return self._preferred()

    def in_order(self, count: int) -> Trial:
        """Peaks that were added one by one are numbered by size, and not yet by position."""
        trial, terms = self.fits[count], self._call(self.fits[count]).terms
        params, key = trial.result.params, terms[0].names.get(terms[0].entry.order or "")
        if key not in params or self._control.interruption():
            return trial
        at = terms[0].parameters.index(key)
        order = sorted(terms, key=lambda term: np.median(params[term.parameters[at]].value))
        moved = {
            new: params[old]
            for place, term in zip(terms, order, strict=True)
            for new, old in zip(place.parameters, term.parameters, strict=True)
        }
        if all(moved[name] is params[name] for name in moved):
            return trial
        result = trial.result.model_copy(update={"params": params | moved})
        start = Trial(trial.request, Solution(result)).as_start_of(self._with(count))
        return found if isinstance(found := self._attempt(locally(start)), Trial) else trial

    def gain(self, one: Trial, other: Trial) -> float:
        """By how much the first has the lower BIC."""
        if not one.result.dof:
            return -math.inf
        own, rival = scores_of([one, other], self._variables, self._control.quiet())
        gain = rival.misfit - own.misfit
        if own.noise == "stated":
            # Errors that are stated too small would otherwise pass for ever more peaks.
            gain /= max(min(one.result.rss, other.result.rss) / one.result.dof, 1.0)
        return gain + math.log(own.points) * (rival.parameters - own.parameters)

    def doubtful_peaks(self, trial: Trial) -> list[float]:
        """For each of the first curves, the centre of a peak that may be none, or else NaN."""
        result, graph = trial.result, parsed(trial.request)[0].graph
        variable, peaks = self._call(trial).terms[0].arguments["x"], peaks_of(result, trial.request)
        centers = []
        for curve in (
            [None] if isinstance(result, FitResult) else result.curves.group[:_JUDGED].tolist()
        ):
            fit, center = StoredFit(result, trial.solution.arrays, curve), math.nan
            columns = fit.block.columns
            if isinstance(variable, int) and columns.keys() >= set(graph.names_in(variable)):
                center = _doubtful_peak(fit, evaluate(graph, [variable], columns)[0], peaks or ())
            centers.append(center)
        return centers

    def _preferred(self) -> int:
        sound = (n for n, each in sorted(self.fits.items()) if self._is_sound(each))
        best = next(sound, 1)
        for count in sound:
            best = count if self._beats(count, best) else best
        return best

    def _beats(self, count: int, other: int) -> bool:
        return count in self.fits and self.gain(self.fits[count], self.fits[other]) > 0

    def _is_sound(self, trial: Trial) -> bool:
        result, is_plain = trial.result, np.isnan(self.doubtful_peaks(trial))
        converged = result.converged if isinstance(result, FitResult) else result.curves.converged
        return bool(np.mean(is_plain & np.ravel(converged)[:_JUDGED]) >= _SOUND_SHARE)

    def _grow(self, count: int) -> None:
        lowest = count
        while count < min(lowest + _PATIENCE, MOST_PEAKS) and self.fits[count].result.dof:
            if self._control.interruption(done=count):
                return
            last, count = self.fits[count], count + 1
            if last.result.converged or count > lowest + 1:
                self._keep(count, locally(last.as_start_of(self._with(count)), _MOST_STEPS))
            else:
                self._search(count)
            if count not in self.fits:
                return
            lowest = count if self._beats(count, lowest) else lowest

    def _search(self, count: int) -> bool:
        """Whether that gains anything."""
        if count in self._searched:
            return False
        self._searched.add(count)
        return self._keep(count, self._with(count))

    def _keep(self, count: int, request: SolveRequest) -> bool:
        found, old = self._attempt(request), self.fits.get(count)
        if not isinstance(found, Trial) or self._control.interruption():
            return False
        gain = math.inf if old is None else self.gain(found, old)
        if old is None or (self._is_sound(found), gain) > (self._is_sound(old), -_TIE):
            self.fits[count] = found
            return gain > _TIE
        return False

    def _call(self, trial: Trial) -> Call:
        return list(parsed(trial.request)[0].library.values())[self._place]

    def _with(self, count: int) -> SolveRequest:
        request = with_count(self._request, self._peaks, count)
        return with_library_parameters(request, self._variables)

    def _attempt(self, request: SolveRequest) -> Trial | LsqError:
        return attempt(request, self._variables, self._control.quiet())


def _is_poor(result: FormulaResult) -> bool:
    return any(each.code == WarningCode.POOR_FIT for each in result.warnings)


def _doubtful_peak(fit: StoredFit, x: Floats, peaks: Sequence[Peak]) -> float:
    """The centre of one that the data do not cover, or that is lower than a misfit near it."""
    if not len(x):
        return math.nan
    misfit = abs(fit.block.observed - fit.fitted)
    is_poor = _is_poor(fit.result)
    for peak in peaks:
        if peak.center and peak.height and peak.fwhm:
            values = (each.value for each in (peak.center, peak.height, peak.fwhm))
            center, height, fwhm = (each[fit.curve] if np.ndim(each) else each for each in values)
            distances = abs(x - center) / fwhm
            floor = np.max(misfit, where=distances <= _NEARBY, initial=0.0) * is_poor
            is_beyond = not x.min() <= center <= x.max() and distances.min() > 0.5
            is_spike = len(np.unique(x[distances <= 1])) < _FEWEST_POINTS
            if is_beyond or is_spike or abs(height) < floor:
                return float(center)
    return math.nan
