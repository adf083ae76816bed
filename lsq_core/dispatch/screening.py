"""Ranks the library in two rounds, since a full search is longest for the models that do not fit.

Each gets a brief search, and only the leaders a full one.
"""

import numpy as np

from lsq_core.arrays import NamedArrays
from lsq_core.dispatch.trials import Trial, attempt, attempt_all, locally, merit, scores_by_index
from lsq_core.problem.building.candidates import Candidate, read_candidate
from lsq_core.problem.building.completion import completed
from lsq_core.problem.building.fit import prepare_batch, prepare_fit
from lsq_core.problem.linearity import goes_linear
from lsq_core.runtime.control import Control
from lsq_core.search.restarts import candidate_starts
from lsq_core.spec.codes import StopReason
from lsq_core.spec.errors import LsqError
from lsq_core.spec.request import Parameter, SolveRequest
from lsq_core.variables import Variables

_MOST_STEPS = 20  # a start from the search is at its minimum already, if there is one
_CURVES_SEARCHED = 4
_LEADERS = 3
_CLEAR = 3.0  # standard errors; a baseline that is farther from zero is needed
_WITHIN_REACH = 20.0  # of the best AICc


@np.errstate(all="ignore")
def screened(request: SolveRequest, variables: Variables, control: Control) -> Trial | LsqError:
    if request.method != "auto":
        return attempt(request, variables, control)
    try:
        brief = completed(request, own := variables.fork())
        starts = _starts(brief, own, control)
    except LsqError as error:
        return error
    if starts is None:
        return attempt(request, variables, control)
    params = {
        name: brief.params.get(name, Parameter()).model_copy(update={"start": np.asarray(start)})
        for name, start in starts.items()
    }
    brief = locally(brief.model_copy(update={"params": params}), _MOST_STEPS)
    found = attempt(brief, variables, control)
    return Trial(request, found.solution, is_brief=True) if isinstance(found, Trial) else found


def _starts(request: SolveRequest, variables: Variables, control: Control) -> NamedArrays | None:
    """None for a linear model. Of many curves some are searched, and the rest take their median."""
    seed = request.options.seed
    if not request.has_many_curves:
        problem = prepare_fit(request, variables).problem
        if goes_linear(problem, request.method):
            return None
        start = candidate_starts(problem, seed, control)[0]
        return dict(zip(problem.parameters.names, start, strict=True))
    batch = prepare_batch(request, variables).problem
    usable = np.flatnonzero(batch.is_usable())
    some = np.random.default_rng(seed).permutation(usable)[:_CURVES_SEARCHED].tolist()
    if not some or goes_linear(batch.problem(some[0]), request.method):
        return None
    found = np.array([candidate_starts(batch.problem(at), seed, control)[0] for at in some])
    median = np.quantile(found, 0.5, axis=0, method="lower")
    rows, given = np.tile(median, (len(batch), 1)), batch.parameters
    rows[some] = found
    rows = given.clip(np.where(given.fixed, batch.starts, rows))
    return {
        name: median[at] if given.shared[at] else rows[:, at] for at, name in enumerate(given.names)
    }


def settle_library(
    request: SolveRequest,
    candidates: list[Candidate],
    trials: dict[int, Trial],
    variables: Variables,
    control: Control,
) -> None:
    """Changes the `candidates` and their `trials`, which have been `screened`."""
    _drop_baselines(request, candidates, trials, variables, control)
    while not control.interruption():
        for index in [at for at, each in trials.items() if not _suits(candidates[at], each)]:
            if len(trials) > 1:
                del trials[index]
        scores = scores_by_index(trials, variables, control)
        leaders = sorted(trials, key=lambda at: merit(trials[at], scores[at]))[:_LEADERS]
        lowest = min(trials, key=lambda at: scores[at].aicc)
        if lowest not in leaders and trials[lowest].result.stop_reason == StopReason.MAX_ITER:
            leaders.append(lowest)
        if not (brief := [index for index in leaders if trials[index].is_brief]):
            return
        outcomes = attempt_all([trials[index].request for index in brief], variables, control)
        for index, full in zip(brief, outcomes, strict=True):
            trials[index].is_brief = False
            if isinstance(full, Trial) and not control.interruption():
                trials[index] = full


def _drop_baselines(
    request: SolveRequest,
    candidates: list[Candidate],
    trials: dict[int, Trial],
    variables: Variables,
    control: Control,
) -> None:
    """Where that is better, among the models that could then lead."""
    scores = scores_by_index(trials, variables, control)
    reach = _WITHIN_REACH + scores[min(trials, key=lambda at: merit(trials[at], scores[at]))].aicc
    forms = {
        index: read_candidate(request, {"model": model}, variables)
        for index, trial in trials.items()
        if (model := candidates[index].without_baseline) and not _needs_baseline(trial)
        if scores[index].aicc < reach or not trial.result.converged
    }
    requests = {index: each.request for index, each in forms.items() if each.request}
    outcomes = attempt_all([*requests.values()], variables, control, screened)
    for index, other in zip(requests, outcomes, strict=True):
        if isinstance(other, Trial):
            pair = dict(enumerate([other, trials[index]]))
            own = scores_by_index(pair, variables, control)
            if merit(other, own[0]) < merit(trials[index], own[1]):
                forms[index].feature = candidates[index].feature
                candidates[index], trials[index] = forms[index], other


def _needs_baseline(trial: Trial) -> bool:
    *_, baseline = trial.result.params.values()
    return trial.result.converged and bool(np.all(abs(baseline.value) > _CLEAR * baseline.stderr))


def _suits(candidate: Candidate, trial: Trial) -> bool:
    """A peak or a step that lies beyond the data only lends them its tail."""
    estimates = trial.result.params | trial.result.derived
    if candidate.feature is None or (feature := estimates.get(candidate.feature[0])) is None:
        return True
    _, least, most = candidate.feature
    return bool(np.any((least <= feature.value) & (feature.value <= most)))
