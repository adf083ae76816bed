"""`group_by` over a large data set.

Groups that fit in memory are dealt out to tasks, each of which gathers its groups' rows and solves
them as a batch. A group that does not fit takes passes of its own, which all such groups share.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import orjson

from lsq_core.arrays import AnyArray, NamedArrays
from lsq_core.batch.outcomes import Outcomes
from lsq_core.dispatch.batch import batch_solution
from lsq_core.dispatch.kept_arrays import kept_arrays
from lsq_core.dispatch.large.ledger import Ledger, UnansweredError
from lsq_core.dispatch.large.notes import stamp_with, together
from lsq_core.dispatch.large.single import as_stopped, large_fit, sampled_variables
from lsq_core.dispatch.on_dataset import Source
from lsq_core.dispatch.thinning import KEPT_POINTS, POINTWISE
from lsq_core.labels import factorise
from lsq_core.problem.building.completion import completed
from lsq_core.problem.building.derived import read_derived
from lsq_core.problem.building.fit import prepare_batch
from lsq_core.runtime.control import Control
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.spec.codes import ErrorCode, StopReason
from lsq_core.spec.errors import LsqError
from lsq_core.spec.solution import Solution, with_prefix
from lsq_core.statistics.estimates import estimates_of
from lsq_core.streaming.reductions import Question, combined

_FAULTS_OF_A_CURVE = (ErrorCode.NO_DATA, ErrorCode.INVALID_START, ErrorCode.NOT_FINITE)
_CURVES_OF_A_TASK = 50_000


def groups_of(answers: Sequence[NamedArrays]) -> NamedArrays:
    """The curves in order of appearance, with their rows and the span of the set that has them."""
    survey = together([each["each:note"][0] for each in answers])
    fitted = [each for each in answers if "curves" in each]
    curves = np.concatenate([each["curves"] for each in fitted])
    labels, codes = factorise(np.concatenate([curves, *(each["labels"] for each in answers)]))
    count, of_labels = codes[: len(curves)].max() + 1, codes[len(curves) :]
    spans = np.repeat(
        [each["span"] for each in answers], [len(each["labels"]) for each in answers], 0
    )
    starts, stops = np.full(len(labels), spans.max()), np.zeros(len(labels), np.int64)
    np.minimum.at(starts, of_labels, spans[:, 0])
    np.maximum.at(stops, of_labels, spans[:, 1])
    rows = np.bincount(of_labels, np.concatenate([each["counts"] for each in answers]))
    gaps = np.bincount(
        codes[: len(curves)], np.concatenate([each["incomplete"] for each in fitted])
    )
    per_curve = {"labels": labels, "rows": rows, "starts": starts, "stops": stops, "gaps": gaps > 0}
    survey |= {name: array[:count] for name, array in per_curve.items()}
    examples = [
        {n: each[n] for n in each if n.startswith("each:") and n != "each:note"} for each in fitted
    ]
    return survey | combined(examples)


class GroupFits:
    def __init__(
        self,
        source: Source,
        ledger: Ledger,
        ranges: list[tuple[int, int]],
        most_rows: int,
        controls: tuple[Control, Control],
    ) -> None:
        self._ledger, self._ranges = ledger, ranges
        self._most_rows, self._controls = most_rows, controls
        self._survey = ledger.ask({"kind": "groups"})
        variables = sampled_variables(source, self._survey)
        request = completed(source.request, variables)
        self._source = source.asking(model=request.model)
        example = prepare_batch(request, variables)
        parameters = example.problem.parameters
        self._derived = read_derived(request, parameters, variables, example.of_curves)
        count, self._kept = len(self._survey["labels"]), list[NamedArrays]()
        self._outcomes = Outcomes(count, parameters, self._derived, request.solver_settings)
        self._no_points = {
            name: array[:0] if name.startswith(POINTWISE) and array.ndim else array
            for name, array in example.data.items()
        }

    def solution(self) -> Solution:
        is_large = self._survey["rows"] > self._most_rows
        waiting: list[Question] = []
        for curve in np.flatnonzero(is_large).tolist():
            try:
                self._fit_large(curve)
            except UnansweredError as unanswered:
                waiting += unanswered.questions
        # The small ones come last, so that their results are not carried through every pass.
        if waiting:
            raise UnansweredError(waiting)
        tasks = list(self._tasks(is_large))
        if not self._ledger.interruption and self._unanswered(tasks):
            raise UnansweredError(self._unanswered(tasks))
        for curves, question in tasks:
            self._take_in(curves, self._ledger.known(question))
        request, groups = self._source.request, _whole_if_possible(self._survey["labels"])
        solution = batch_solution(
            self._outcomes, groups, self._survey["gaps"], request, self._data()
        )
        stamp_with(solution.result, request, self._survey)
        return solution

    def _unanswered(self, tasks: list[tuple[slice, Question]]) -> list[Question]:
        return [question for _, question in tasks if self._ledger.known(question) is None]

    def _fit_large(self, curve: int) -> None:
        survey, (control, search) = self._survey, self._controls
        about = {"group": survey["labels"][curve : curve + 1].tolist()[0]}
        about["model"] = self._source.request.model
        settings, rows = self._source.request.solver_settings, int(survey["rows"][curve])
        try:
            large = large_fit(self._source, self._ledger, rows, about, control, search)
        except Interrupted as stopped:
            self._outcomes.blank(curve, stopped.reason)
            return
        except LsqError as error:
            if error.code not in _FAULTS_OF_A_CURVE:
                raise
            self._outcomes.record_one(curve, error)
            return
        fit, estimates = large.fit, estimates_of(large.fit, self._derived, settings, control)
        if stopped_fit := as_stopped(fit, large.whole, control.time_limit):
            fit, estimates = (
                stopped_fit,
                estimates_of(stopped_fit, self._derived, settings, control),
            )
        self._outcomes.record_one(curve, (fit, estimates))
        data = kept_arrays(fit, fit.data, large.sample.known) | {"row": large.survey["each:row"]}
        self._kept.append(data | {"curve": np.full(len(fit.data), curve)})

    def _tasks(self, is_large: AnyArray) -> Iterator[tuple[slice, Question]]:
        survey, first = self._survey, 0
        totals, share = np.cumsum(survey["rows"]), KEPT_POINTS / float(survey["rows"].sum())
        while first < len(totals):
            if is_large[first]:
                first += 1
                continue
            room = totals[first] - survey["rows"][first] + self._most_rows
            last = min(int(np.searchsorted(totals, room, side="right")), first + _CURVES_OF_A_TASK)
            curves = slice(first, last)
            start, stop = survey["starts"][curves].min(), survey["stops"][curves].max()
            yield curves, {
                "kind": "curves", "labels": survey["labels"][curves].tolist(), "share": share,
                "ranges": [each for each in self._ranges if start <= each[0] < stop],
                "rows": int(survey["rows"][curves].sum()), "model": self._source.request.model,
            }  # fmt: skip
            first = last

    def _take_in(self, curves: slice, answer: NamedArrays | None) -> None:
        if answer is None:
            self._outcomes.blank(curves, self._ledger.interruption or StopReason.CANCELLED)
        elif "empty" in answer:
            for curve in range(curves.start, curves.stop):
                self._outcomes.record_one(
                    curve, LsqError(ErrorCode.NO_DATA, "Every point is missing.")
                )
        else:
            meta = orjson.loads(answer["meta"][0])
            self._outcomes.unpack(curves.start, meta, with_prefix(answer, "outcomes:"))
            data = with_prefix(answer, "data:")
            self._kept.append(data | {"curve": data["curve"] + curves.start})

    def _data(self) -> NamedArrays:
        """The points that are kept, in the order of their rows."""
        data, kept = dict(self._no_points), self._kept
        if kept:
            order = np.argsort(np.concatenate([each["row"] for each in kept]))
            for name, array in self._no_points.items():
                if name.startswith(POINTWISE) and array.ndim:
                    pieces = [np.broadcast_to(each[name], len(each["row"])) for each in kept]
                    data[name] = np.concatenate(pieces)[order]
        return data


def _whole_if_possible(labels: AnyArray) -> AnyArray:
    is_whole = labels.dtype.kind == "f" and ((labels % 1 == 0) & (abs(labels) < 2**53)).all()
    return labels.astype(np.int64) if is_whole else labels
