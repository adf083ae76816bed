"""One fit of all the rows, or of one large group: a survey, a search on its sample, and passes."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import orjson

from lsq_core.arrays import Floats, NamedArrays
from lsq_core.datasets.excerpts import SampledValue
from lsq_core.dispatch.large.ledger import Ledger
from lsq_core.dispatch.on_dataset import Source
from lsq_core.labels import label_array
from lsq_core.problem.building.completion import completed
from lsq_core.problem.building.fit import PreparedFit, prepare_fit
from lsq_core.problem.linearity import goes_linear
from lsq_core.runtime.control import Control
from lsq_core.search.pooled_start import with_pooled_starts
from lsq_core.search.restarts import best_fit
from lsq_core.solvers.iteration.stopping import interrupted
from lsq_core.solvers.minimum import diverged
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.options import SolverSettings
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.result_fields import to_json
from lsq_core.spec.search_report import SearchReport
from lsq_core.spec.solution import with_prefix
from lsq_core.spec.validation import refuse_linear_columns
from lsq_core.statistics.findings import Cause, Finding
from lsq_core.streaming.fit import StreamedFit
from lsq_core.streaming.linear import linear_minimum, origin_of
from lsq_core.streaming.nonlinear import nonlinear_minimum
from lsq_core.streaming.reductions import Question
from lsq_core.streaming.whole import NotRowByRowError, Whole
from lsq_core.variables import Variables

SAMPLED = 16_384


class LargeFit(NamedTuple):
    fit: StreamedFit
    whole: Whole
    request: SolveRequest  # completed
    sample: PreparedFit
    variables: Variables  # of the sample
    survey: NamedArrays


@dataclass(frozen=True)
class _Worded(Finding):
    """A finding of an earlier turn, of which only the words were kept."""

    words: str = field(default="", kw_only=True)

    @property
    def detail(self) -> str:
        return self.words


def sampled_variables(source: Source, survey: NamedArrays) -> Variables:
    snapshot, rows = source.snapshot, survey["each:row"]

    def value_of(at: int) -> SampledValue:
        loaded = with_prefix(survey, f"each:{at}:")
        return SampledValue(snapshot, at, source.storage, len(rows), loaded)

    variables = source.opened(value_of)[0]
    variables.row_numbers = rows
    return variables


def large_fit(
    source: Source, ledger: Ledger, rows: int, about: Question, control: Control, search: Control
) -> LargeFit:
    """`about` goes into each question. `search` may stop the search, but `control` never stops."""

    def ask(question: Question) -> NamedArrays:
        return ledger.ask(question | about)

    source, settings = source.asking(group_by=None), source.request.solver_settings
    survey = ask({"kind": "survey", "stride": rows / SAMPLED})
    if "empty" in survey:
        raise LsqError(ErrorCode.NO_DATA, *survey["empty"])
    count = int(survey["sum:count"])
    if len(survey["each:row"]) < min(count, SAMPLED // 4):  # `where` has left few
        survey = ask({"kind": "survey", "stride": count / SAMPLED})
    variables = sampled_variables(source, survey)
    request = completed(source.request, variables)
    if is_rewritten := request.model != source.request.model:
        about = about | {"model": request.model}
    sample = prepare_fit(request, variables)
    problem, lasts = sample.problem, np.cumsum(survey["each:sizes"]) - 1
    if problem.count != lasts[-1] + 1:
        raise NotRowByRowError("a formula whose value in one row depends on other rows")
    if not set(survey["each:parameters"]) <= set(problem.parameters.names):
        raise NotRowByRowError("a level that is too rare to be in a sample of the rows")
    ends = np.column_stack([lasts - survey["each:sizes"] + 1, lasts]).ravel()
    whole = Whole(problem, count, ends, survey["qr:constant"], ask)
    if goes_linear(problem, request.method):
        origin = origin_of(problem.parameters)
        is_known = "qr:point" in survey and not is_rewritten
        first = survey if is_known else whole.answer("point", origin, None)
        minimum = linear_minimum(whole, first["qr:point"], settings)
        fit = StreamedFit(whole, minimum, settings.options.rcond)
    else:
        refuse_linear_columns(request)
        searched = partial(_searched, sample, settings, search)
        found = ledger.once({"kind": "search", **about}, searched)
        fit = _from_sample(whole, found, settings, control)
    return LargeFit(fit, whole, request, sample, variables, survey)


def as_stopped(fit: StreamedFit, whole: Whole, time_limit: float | None) -> StreamedFit | None:
    """The same, but not converged, if the sample has stood in for any of its passes."""
    if whole.interruption is None:
        return None
    stop = interrupted(whole.interruption, time_limit)
    stop = replace(stop, message=f"{stop.message} Some statistics are estimated from a sample.")
    minimum = replace(fit.minimum, run=replace(fit.minimum.run, stop=stop))
    stopped = StreamedFit(whole, minimum, fit.rcond)
    stopped.search, stopped.rivals = fit.search, fit.rivals
    return stopped


def _searched(prepared: PreparedFit, settings: SolverSettings, control: Control) -> NamedArrays:
    sample = prepared.problem
    if prepared.families:
        sample = with_pooled_starts(
            sample, prepared.families, settings.options.seed, control.quiet()
        )
    start: Floats = sample.parameters.start
    if not (settings.may_leave_starts or np.isnan(start).any()):
        return {"start": start, "values": start, "facts": label_array(["{}"])}
    fit = best_fit(sample, settings, control.quiet())
    facts = {
        "search": fit.search,
        "rivals": [[each.cause.name, each.detail] for each in fit.rivals],
        "runaways": fit.minimum.run.stop.runaways,
    }
    # A named method or a limit on the steps asks to see the way from the start.
    values = fit.minimum.values if settings.may_leave_starts else fit.minimum.start
    text = to_json(facts).decode()
    return {"start": fit.minimum.start, "values": values, "facts": label_array([text])}


def _from_sample(
    whole: Whole, found: NamedArrays, settings: SolverSettings, control: Control
) -> StreamedFit:
    facts: dict[str, Any] = orjson.loads(found["facts"][0])
    minimum = nonlinear_minimum(whole, np.array(found["values"]), settings, control)
    minimum.start = found["start"]
    fit = StreamedFit(whole, minimum, settings.options.rcond)
    if facts.get("runaways") and minimum.converged and fit.covariance_factor is not None:
        # Far down a valley every test of convergence is met. Only more rows can give it an end.
        vague = zip(whole.sample.parameters.free_names, fit.summary.is_vague[0], strict=True)
        if running := [name for name, is_vague in vague if is_vague and name in facts["runaways"]]:
            minimum.run = replace(minimum.run, stop=diverged(running))
            fit = StreamedFit(whole, minimum, settings.options.rcond)
    fit.search = facts.get("search") and SearchReport.model_validate(facts["search"])
    fit.rivals = [_Worded(Cause[name], words=words) for name, words in facts.get("rivals", ())]
    return fit
