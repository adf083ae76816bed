"""Solves a request with `candidates`: the result of the best, with the ranking of all."""

import math
from collections.abc import Sequence

import numpy as np

from lsq_core.arrays import NamedArrays
from lsq_core.dispatch.screening import screened, settle_library
from lsq_core.dispatch.stored_fit import StoredFit
from lsq_core.dispatch.trials import (
    Attempt,
    Trial,
    attempt,
    attempt_all,
    finished,
    merit,
    scores_by_index,
)
from lsq_core.problem.building.candidates import Candidate, failure_of_all, read_candidates
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.stopping import interrupted
from lsq_core.spec.codes import WarningCode
from lsq_core.spec.limits import require_room
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import CandidateError, FitResult, Rank, ResultWarning
from lsq_core.spec.solution import RIVAL_CURVES, Solution
from lsq_core.statistics.ranking import Score, akaike_weights, nested_test
from lsq_core.variables import Variables

_RIVALS_DRAWN, _CURVE_POINTS = 3, 400
_KEPT_A_POINT = 4  # numbers, by each fit


def solve_candidates(request: SolveRequest, variables: Variables, control: Control) -> Solution:
    candidates, is_library = (
        read_candidates(request, variables),
        isinstance(request.candidates, str),
    )
    numbers = _KEPT_A_POINT * sum(each.count for each in candidates)
    require_room(8 * numbers, "The fits of all the candidates", "candidates")
    trials = _trials(candidates, variables, control, screened if is_library else attempt)
    if is_library:
        settle_library(request, candidates, trials, variables, control)
    scores = scores_by_index(trials, variables, control)
    ranking = _ranking(candidates, trials, scores)
    warnings = _nested_tests(ranking, scores) if request.nested else []
    if reason := control.interruption():
        message = interrupted(reason, control.time_limit).message
        detail = f"{message} Some candidates are unfinished, and one of those may be the best."
        warnings.append(ResultWarning(code=WarningCode.STOPPED_EARLY, detail=detail))
    if math.isinf(scores[ranking[0].index].aicc):
        detail = "There are too few points for AICc, so the simplest model leads. Add points."
        warnings.append(ResultWarning(code=WarningCode.UNDEFINED_VALUE, detail=detail))
    best, *rivals = (trials[each.index] for each in ranking if each.error is None)
    chosen = Trial(best.request, finished(best, variables, control))
    chosen.result.ranking = ranking
    chosen.result.warnings += warnings
    chosen.solution.arrays |= _curves_of(rivals[:_RIVALS_DRAWN], best)
    return chosen.solution


def _trials(
    candidates: Sequence[Candidate], variables: Variables, control: Control, solve: Attempt
) -> dict[int, Trial]:
    """A candidate that fails gets its error instead."""
    usable = {at: each.request for at, each in enumerate(candidates) if each.request}
    outcomes, trials = attempt_all([*usable.values()], variables, control, solve), {}
    for index, outcome in zip(usable, outcomes, strict=True):
        if isinstance(outcome, Trial):
            trials[index] = outcome
        else:
            candidates[index].error = outcome
    if not trials:
        raise failure_of_all([each.error for each in candidates if each.error])
    return trials


def _ranking(
    candidates: Sequence[Candidate], trials: dict[int, Trial], scores: dict[int, Score]
) -> list[Rank]:
    order = sorted(trials, key=lambda index: merit(trials[index], scores[index]))
    leader = trials[order[0]].result
    contenders = [
        index
        for index in order
        if trials[index].result.converged == leader.converged
        and trials[index].result.n_points == leader.n_points
    ]
    deltas, weights = akaike_weights([scores[index].aicc for index in contenders])
    shares = dict(zip(contenders, zip(deltas, weights, strict=True), strict=True))
    ranking = []
    for index in order:
        candidate, result = candidates[index], trials[index].result
        delta, weight = shares.get(index, (None, 0.0))
        ranking.append(
            Rank(
                index=index, model=candidate.model, changes=candidate.changes,
                converged=result.converged, rss=result.rss, dof=result.dof,
                aicc=scores[index].aicc, delta=delta, weight=weight,
                warnings=[*dict.fromkeys(each.code for each in result.warnings)],
            )
        )  # fmt: skip
    for index, each in enumerate(candidates):
        if error := each.error:
            told = CandidateError(code=error.code, detail=error.detail, field=error.field)
            ranking.append(Rank(index=index, model=each.model, changes=each.changes, error=told))
    return ranking


def _nested_tests(ranking: Sequence[Rank], scores: dict[int, Score]) -> list[ResultWarning]:
    """Fills in `f` and `p`."""
    entries, warnings = {each.index: each for each in ranking}, []
    for index in range(1, len(entries)):
        entry, code = entries[index], WarningCode.UNDEFINED_VALUE
        if not (entry.converged and entries[index - 1].converged):
            why = "one of them failed or did not converge"
        elif math.isnan((test := nested_test(scores[index - 1], scores[index]))[1]):
            why = "it fits worse, or has no more freedom. Either it does not contain that one, "
            why += "or its best fit was missed: give it starts"
        else:
            entry.f, entry.p = test
            continue
        detail = f"Candidate {index} was not tested against the one before it, since {why}."
        warnings.append(ResultWarning(code=code, detail=detail))
    return warnings


def _curves_of(rivals: Sequence[Trial], best: Trial) -> NamedArrays:
    """For the plot, where each is one curve over the variable of the best."""

    def curve(trial: Trial) -> StoredFit | None:
        fit = StoredFit(trial.result, trial.solution.arrays) if trial.result.kind == "fit" else None
        return fit if fit and fit.model.row_by_row and not fit.model.implicit else None

    if not (first := curve(best)) or len(first.model.variables) != 1 or not rivals:
        return {}
    assert isinstance(best.result, FitResult)
    (x,) = first.block.columns.values()
    # Even steps, and steps that follow the data where those crowd.
    steps = np.linspace(0, 1, _CURVE_POINTS)
    grid = np.union1d(x.min() + np.ptp(x) * steps, np.quantile(x, steps))
    rows = [grid]
    for fit in map(curve, rivals):
        is_drawn = fit and fit.model.variables == first.model.variables
        rows.append(fit.model.evaluate(fit.values, [grid]) if fit and is_drawn else grid * np.nan)
    return {RIVAL_CURVES: np.array(rows)}
