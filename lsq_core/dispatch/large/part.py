"""One task of a pass: its answers to the pass's questions, from its own rows."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from lsq_core.arrays import AnyArray, Ints, NamedArrays
from lsq_core.batch.independent import IndependentFits
from lsq_core.datasets.excerpts import Pick, PickedValue
from lsq_core.datasets.values import StoredValue
from lsq_core.dispatch.large.notes import note_of
from lsq_core.dispatch.large.scope import require_divisible
from lsq_core.dispatch.on_dataset import Source
from lsq_core.dispatch.thinning import thinned
from lsq_core.labels import factorise, is_text, label_array
from lsq_core.problem.building.completion import spelled_out
from lsq_core.problem.building.derived import read_derived
from lsq_core.problem.building.fit import prepare_batch, prepare_fit
from lsq_core.problem.building.quantities import is_blank
from lsq_core.problem.linearity import goes_linear
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.result_fields import to_json
from lsq_core.spec.solution import VARIABLE_PREFIX, with_prefix
from lsq_core.streaming.linear import origin_of
from lsq_core.streaming.reductions import Question, as_text, constant_fit, reduced
from lsq_core.variables import Value, Variables

Values = dict[int, Value]


@np.errstate(all="ignore")
def answer_of(source: Source, question: Question, control: Control) -> NamedArrays:
    """With `group`, the question is about that one curve of a `group_by`.

    Its `model`, if any, is the request's with the ranges of all the rows written in.
    """
    if "model" in question:
        source = source.asking(model=question["model"])
    if question["kind"] == "curves":
        return _fitted_curves(source, question, control)
    if question["kind"] == "groups":
        return _groups(source)
    if "group" in question:
        span = source.snapshot.start, source.snapshot.stop
        if not (picks := _picks(source, [span], [question["group"]])):
            return {}
        variables, values = _picked(source, picks)
        source = source.asking(group_by=None)
    else:
        variables, values = source.opened()
    try:
        prepared = prepare_fit(spelled_out(source.request, variables), variables)
    except LsqError as error:
        if error.code is not ErrorCode.NO_DATA:
            raise
        return note_of(variables, error) if question["kind"] == "survey" else {}
    require_divisible(prepared)
    steady = Control(threads=control.threads)  # A part is short, and is finished or not at all.
    if question["kind"] != "survey":
        return reduced(prepared.problem, question, steady)
    answer = _surveyed(prepared.problem, question["stride"], variables, values)
    if goes_linear(prepared.problem, source.request.method):
        parameters = prepared.problem.parameters
        at_origin = {"values": as_text(origin_of(parameters)), "names": list(parameters.names)}
        if not prepared.known.levels:
            answer |= reduced(prepared.problem, {"kind": "point", **at_origin}, steady)
    return answer


def _surveyed(problem: Problem, stride: float, variables: Variables, values: Values) -> NamedArrays:
    """Its count, and one point in `stride` with its first, its last and its extremes."""
    block = problem.blocks[0]
    random = np.random.default_rng(variables.numbers_of_rows(block.row[:1]))
    drawn = block.sample(max(1, min(len(block), round(len(block) / stride))), random)
    rows = block.row[np.union1d(drawn, [0, len(block) - 1, *_extremes(block.inputs.values())])]
    return note_of(variables) | _rows_of(variables, values, rows) | {
        "sum:count": np.array(len(block)),
        "qr:constant": constant_fit(block),
        "each:sizes": np.array([len(rows)]),
        "each:parameters": label_array(problem.parameters.names),
    }  # fmt: skip


def _extremes(columns: Iterable[AnyArray]) -> Ints:
    return np.array([at for each in columns for at in (each.argmin(), each.argmax())], np.int64)


def _rows_of(variables: Variables, values: Values, rows: Ints) -> NamedArrays:
    """Of every column that the fit has read."""
    arrays = {"each:row": variables.numbers_of_rows(rows)}
    for at, value in values.items():
        if isinstance(value, StoredValue) and value.grows:
            arrays |= {f"each:{at}:{role}": array[rows] for role, array in value.loaded.items()}
    return arrays


def _groups(source: Source) -> NamedArrays:
    """Each label with its rows, whether they are fitted or not; and those that are curves."""
    variables, values = source.opened()
    try:
        batch = prepare_batch(spelled_out(source.request, variables), variables)
    except LsqError as error:
        if error.code is not ErrorCode.NO_DATA:
            raise
        return _labelled_rows(source, variables) | note_of(variables, error)
    answer = _labelled_rows(source, variables)
    require_divisible(batch)
    inputs = with_prefix(batch.data, VARIABLE_PREFIX).values()
    rows = batch.data["row"][:1]
    if len(rows):
        rows = batch.data["row"][np.union1d([0], _extremes(each for each in inputs if each.ndim))]
    answer |= {
        "curves": batch.groups.astype(answer["labels"].dtype),
        "incomplete": batch.incomplete,
    }
    return answer | note_of(variables) | _rows_of(variables, values, rows)


def _labelled_rows(source: Source, variables: Variables) -> NamedArrays:
    labels = np.ravel(variables.labels(str(source.request.group_by), "group_by"))
    distinct, codes = factorise(labels[~is_blank(labels)])
    span = [source.snapshot.start, source.snapshot.stop]
    return {"labels": distinct, "counts": np.bincount(codes), "span": np.array(span)}


def _fitted_curves(source: Source, question: Question, control: Control) -> NamedArrays:
    """Whole curves, gathered from the parts that have their rows."""
    variables, _ = _picked(source, _picks(source, question["ranges"], question["labels"]))
    request = spelled_out(source.request, variables)
    try:
        batch = prepare_batch(request, variables)
    except LsqError as error:
        if error.code is not ErrorCode.NO_DATA:
            raise
        return {"empty": label_array([error.detail])}
    derived = read_derived(request, batch.problem.parameters, variables, batch.of_curves)
    fits = IndependentFits(batch.problem, derived, request.solver_settings, control)
    meta, arrays = fits.solve(fits.survey()).packed()
    data = thinned(batch.data, question["share"])
    data["row"] = variables.numbers_of_rows(data["row"])
    return {
        "meta": label_array([to_json(meta).decode()]),
        **{f"outcomes:{name}": array for name, array in arrays.items()},
        **{f"data:{name}": array for name, array in data.items()},
    }


def _picks(source: Source, ranges: Sequence[Sequence[int]], wanted: list[object]) -> list[Pick]:
    name, picks = str(source.request.group_by), []
    is_wanted: Callable[[AnyArray], AnyArray] = partial(np.isin, test_elements=np.array(wanted))
    if isinstance(wanted[0], str):
        is_wanted = partial(_is_among, set(wanted))
    for start, stop in ranges:
        value = source.cut(start, stop).opened()[0].value_of(name, "group_by")
        assert isinstance(value, StoredValue)
        if len(rows := np.flatnonzero(value.by_label(name, is_wanted))):
            picks.append(Pick(start, stop, rows))
    return picks


def _is_among(wanted: set[object], labels: AnyArray) -> AnyArray:
    assert is_text(labels)
    return np.fromiter((each in wanted for each in labels.flat), bool, labels.size)


def _picked(source: Source, picks: list[Pick]) -> tuple[Variables, Values]:
    snapshot, storage = source.snapshot, source.storage
    variables, values = source.opened(lambda at: PickedValue(snapshot, at, storage, picks))
    variables.row_numbers = np.concatenate([each.start + each.rows for each in picks])
    return variables, values
