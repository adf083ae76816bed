"""A large fit as turns and passes. A turn takes the fit as far as the answers go; the tasks of a
pass, which any worker can do, answer its next questions.

The parts depend only on the data set, the request and `LSQ_MAX_ARRAY_MB`, and their answers are
combined in order. So the result has the same bits whoever does them.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsq_core import dispatch
from lsq_core.arrays import NamedArrays
from lsq_core.dispatch.fit import fit_result
from lsq_core.dispatch.kept_arrays import kept_arrays
from lsq_core.dispatch.large import scope
from lsq_core.dispatch.large.groups import GroupFits, groups_of
from lsq_core.dispatch.large.ledger import Ledger, UnansweredError, key_of
from lsq_core.dispatch.large.notes import stamp_with, together
from lsq_core.dispatch.large.part import answer_of
from lsq_core.dispatch.large.single import as_stopped, large_fit
from lsq_core.dispatch.on_dataset import Source
from lsq_core.dispatch.packets import Packet
from lsq_core.dispatch.peak_table import peaks_of
from lsq_core.dispatch.responses import inaccuracy_of, responses_of_fit
from lsq_core.dispatch.thinning import with_fewer_points
from lsq_core.labels import label_array
from lsq_core.problem.building.derived import read_derived
from lsq_core.runtime.control import Control
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.spec.codes import ErrorCode, StopReason
from lsq_core.spec.errors import LsqError
from lsq_core.spec.job import Progress
from lsq_core.spec.limits import ARRAY_MB, MEBIBYTE
from lsq_core.spec.results import FormulaResult
from lsq_core.spec.solution import Solution, with_prefix
from lsq_core.streaming.reductions import Question, combined
from lsq_core.streaming.whole import NotRowByRowError

_MOST_TASKS = 500  # of a pass, since Redis spends a while on each; beyond, each has several parts


class Task(NamedTuple):
    start: int
    stop: int
    questions: list[Question]
    rows: int  # that it fits


@dataclass
class Pass:
    state: Packet  # for the next turn
    tasks: list[Task]
    progress: Progress


class _Steady(Control):
    """It never stops a turn, which must reach the same point each time. It keeps the progress."""

    def __init__(self, outer: Control) -> None:
        super().__init__(threads=outer.threads)
        self.time_limit, self.progress = outer.time_limit, Progress(iteration=0)

    def interruption(self, **progress: float) -> None:
        self.progress = Progress.model_validate(progress) if progress else self.progress


@np.errstate(all="ignore")
def take_turn(
    source: Source, state: Packet | None, answers: Sequence[Packet | None], control: Control
) -> Solution | Pass:
    """`answers` are those of the last pass; None for a task that was cancelled.

    Raises `Interrupted` if the fit must stop before it has anything to show.
    """
    ledger, steady = Ledger(state), _Steady(control)
    most_rows = state.meta["most_rows"] if state else scope.rows_in_memory(source)
    part_rows = state.meta["part_rows"] if state else scope.rows_of_a_part(source)
    ranges = source.snapshot.ranges(part_rows)
    try:
        scope.require_divisible_request(source)
        if state is not None:
            _take_in(ledger, state.meta["asked"], answers)
        ledger.interruption = ledger.interruption or control.interruption()
        if source.request.group_by is None:
            solution = _single(source, ledger, steady, control)
        else:
            solution = GroupFits(source, ledger, ranges, most_rows, (steady, control)).solution()
    except NotRowByRowError as reason:
        return _in_memory(source, str(reason), control)
    except UnansweredError as unanswered:
        tasks = _tasks(unanswered.questions, ranges)
        asked = [[(each["key"], each["kind"]) for each in task.questions] for task in tasks]
        meta = {"asked": asked, "most_rows": most_rows, "part_rows": part_rows}
        return Pass(ledger.packed() | Packet(meta, {}), tasks, steady.progress)
    assert isinstance(solution.result, FormulaResult)
    solution.result.passes = ledger.passes
    if (kept := len(solution.arrays["row"])) < solution.result.n_points:
        solution.result.kept_points = kept
    return solution


def do_task(source: Source, questions: Sequence[Question], control: Control) -> Packet:
    """`source` has the task's rows."""
    arrays: NamedArrays = {}
    for number, question in enumerate(questions):
        if reason := control.interruption():
            return Packet({"stopped": reason}, {})
        part = source.cut(*question["part"])
        try:
            answer = answer_of(part, question, control)
        except NotRowByRowError as reason:
            return Packet({"indivisible": str(reason)}, {})
        except LsqError as error:
            raise _placed(error, part, question) from None
        arrays |= {f"{number}:{name}": array for name, array in answer.items()}
    return Packet({}, arrays)


def solve_here(source: Source, control: Control) -> Solution:
    """Any request on a data set, in this process."""
    if not scope.is_large(source):
        return with_fewer_points(dispatch.run(source.request, source.variables(), control))
    started, turn = time.perf_counter(), take_turn(source, None, [], control)
    while isinstance(turn, Pass):
        answers, shown = list[Packet | None](), turn.progress.model_dump(exclude_none=True)
        done, total = 0, sum(task.rows for task in turn.tasks)
        for task in turn.tasks:
            control.interruption(**shown, done=done, total=total)
            answers.append(
                do_task(source.cut(task.start, task.stop), task.questions, control.quiet())
            )
            done += task.rows
        turn = take_turn(source, turn.state, answers, control)
    turn.result.seconds = time.perf_counter() - started
    return turn


def _single(source: Source, ledger: Ledger, control: Control, search: Control) -> Solution:
    large = large_fit(source, ledger, source.snapshot.rows, {}, control, search)
    fit, request, sample = large.fit, large.request, large.sample
    derived = read_derived(request, sample.problem.parameters, large.variables, sample.of_curve)
    result = fit_result(fit, derived, request, control)
    if stopped := as_stopped(fit, large.whole, control.time_limit):
        fit, result = stopped, fit_result(stopped, derived, request, control)
    arrays = kept_arrays(fit, fit.data, sample.known) | {"row": large.survey["each:row"]}
    if fit.minimum.run.iterates is not None:
        arrays["iterates"] = fit.minimum.run.iterates
    result.peaks = peaks_of(result, request)
    result.responses = responses_of_fit(sample.responses, result, fit, arrays)
    if fit.data.model.is_approximate:
        result.warnings += inaccuracy_of([(fit.data, fit.minimum.values)])
    stamp_with(result, request, large.survey)
    return Solution(result, arrays)


def _tasks(questions: Sequence[Question], ranges: list[tuple[int, int]]) -> list[Task]:
    """Each of a task's questions has its `key` in the ledger, and the `part` that it is put to."""
    keyed: list[Question] = [each | {"key": key_of(each)} for each in questions]
    if "ranges" in questions[0]:
        spans = [(each["ranges"][0][0], each["ranges"][-1][1]) for each in keyed]
        pairs = zip(spans, keyed, strict=True)
        return [Task(*span, [each | {"part": span}], each["rows"]) for span, each in pairs]
    tasks, step = [], -(-len(ranges) // _MOST_TASKS)
    for parts in (ranges[at : at + step] for at in range(0, len(ranges), step)):
        start, stop = parts[0][0], parts[-1][1]
        own = [each | {"part": part} for part in parts for each in keyed]
        tasks.append(Task(start, stop, own, stop - start))
    return tasks


def _take_in(
    ledger: Ledger, asked: list[list[list[str]]], answers: Sequence[Packet | None]
) -> None:
    ledger.passes += 1
    gathered: dict[tuple[str, str], list[NamedArrays | None]] = {}
    for questions, packet in zip(asked, answers, strict=True):
        meta = {"stopped": StopReason.CANCELLED} if packet is None else packet.meta
        if "indivisible" in meta:
            raise NotRowByRowError(meta["indivisible"])
        if "stopped" in meta:
            ledger.interruption = StopReason(meta["stopped"])
        for number, (key, kind) in enumerate(questions):
            own = None if meta or not packet else with_prefix(packet.arrays, f"{number}:")
            gathered.setdefault((key, kind), []).append(own)
    for (key, kind), parts in gathered.items():
        if len(given := [each for each in parts if each is not None]) == len(parts):
            ledger.record(key, _combined(kind, given))


def _combined(kind: str, answers: list[NamedArrays]) -> NamedArrays:
    if kind == "curves":
        return answers[0]
    if kind == "groups":
        return groups_of(answers)
    if kind != "survey":
        return combined(answers)
    survey = combined([each for each in answers if "sum:count" in each])
    survey.pop("each:note", None)
    try:
        return survey | together([each["each:note"][0] for each in answers if each])
    except LsqError as error:  # For a group, that is only one curve's fault.
        return {"empty": label_array([error.detail, error.field or "model"])}


def _placed(error: LsqError, source: Source, question: Question) -> LsqError:
    """A task counts its own rows."""
    if "counting from 1" not in error.detail or "of the data set" in error.detail:
        return error
    place = f"These rows are counted from row {source.snapshot.start + 1:,} of the data set"
    place += ", within their groups." if {"group", "labels"} & question.keys() else "."
    return LsqError(error.code, f"{error.detail} {place}", error.field)


def _in_memory(source: Source, reason: str, control: Control) -> Solution:
    """As with a file, the limit is on the variables alone."""
    size = 8 * source.snapshot.rows * scope.numbers_in_a_row(source) / MEBIBYTE
    if size > ARRAY_MB.value:
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION,
            f"The fit's columns take {math.ceil(size):,} MiB, over the limit {ARRAY_MB.setting} = "
            f"{ARRAY_MB.value}, and it cannot be done in parts, since it has {reason}. Leave that "
            "out, or upload fewer rows.",
            "dataset",
        )
    return with_fewer_points(dispatch.run(source.request, source.variables(), control))


def refusal_of(stopped: Interrupted, time_limit: float | None) -> LsqError:
    if stopped.reason is StopReason.CANCELLED:
        return LsqError(ErrorCode.NO_RESULT, "The fit was cancelled before it had seen every row.")
    detail = f"The time limit of {time_limit:g} s was reached before the fit had seen every row."
    return LsqError(ErrorCode.TIME_LIMIT, f"{detail} Raise 'time_limit'.", "options.time_limit")
