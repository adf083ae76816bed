"""What an export holds: the result's fields as in the JSON, and the points that were fitted."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from pydantic import BaseModel

from lsq_core.arrays import AnyArray
from lsq_core.formula.functions import COLUMN, ROW
from lsq_core.formula.scope import Level
from lsq_core.labels import label_array
from lsq_core.models.model import JUMP, RESPONSE, SERIES
from lsq_core.problem.known import Known
from lsq_core.spec.results import BatchResult, FormulaResult
from lsq_core.spec.solution import VARIABLE_PREFIX, Solution, with_prefix
from service.exports.choices import choice_columns
from service.exports.curve_points import points_of_curves
from worker.lazy_array import Array, mapped

PLACES = ("response", "replicate", "row", "column", "group")


def contents_of(solution: Solution) -> dict[str, Any]:
    """Nested dicts and lists of numbers, text and arrays. What is null is left out."""
    contents: dict[str, Any] = _plain(solution.result)
    del contents["files"]
    contents |= choice_columns(solution.result)
    if isinstance(solution.result, BatchResult) and "covariance" in solution.arrays:
        contents["covariance"] = solution.arrays["covariance"]
    if isinstance(solution.result, BatchResult) and solution.result.curves.warnings is not None:
        contents["curves"]["warnings"] = codes_as_text(solution.result.curves.warnings)
    if data := variables_of(solution):
        contents["data"] = data
    return contents | points_of(solution)


def points_of(solution: Solution) -> dict[str, Array]:
    """Rows count from 1, as in a spreadsheet, in MATLAB and in the warnings."""
    arrays: dict[str, Array] = dict(solution.arrays)
    if isinstance(solution.result, BatchResult) and "observed" in arrays:
        arrays |= points_of_curves(solution.result, solution.arrays)
    if "row" in arrays:
        arrays["row"] = mapped(arrays["row"], lambda rows: rows + 1)
    if "shape" in arrays:
        width, cells = int(np.prod(arrays["shape"][1:])), solution.arrays.get("row")
        cells = np.arange(arrays["observed"].shape[-1]) if cells is None else cells
        arrays["row"] = mapped(cells, lambda some: some // width + 1)
        arrays["column"] = mapped(cells, lambda some: some % width + 1)
    if (which := _at_points(solution, VARIABLE_PREFIX + RESPONSE)) is not None:
        assert isinstance(solution.result, FormulaResult)
        arrays["response"] = _labelled(which, [each.name for each in solution.result.responses])
    names = (*PLACES, "observed", "sigma", "fitted", "residual")
    return {name: arrays[name] for name in names if name in arrays}


def variables_of(solution: Solution) -> dict[str, Array]:
    """At the points. The variable of a b[site] has its labels."""
    found = {}
    for name in with_prefix(solution.arrays, VARIABLE_PREFIX):
        if not name.startswith((RESPONSE, SERIES, ROW, COLUMN, JUMP)):
            found[name] = _at_points(solution, VARIABLE_PREFIX + name)
    for variable, labels in Known.of(solution.arrays).levels.items():
        found[variable] = _labelled(found.pop(Level("", variable).input), labels.tolist())
    return found


def _at_points(solution: Solution, name: str) -> Any:
    values, outputs = solution.arrays.get(name), solution.arrays.get("output")
    if values is None or outputs is None or not values.ndim:
        return values
    return np.asarray(values)[np.asarray(outputs)]


def _labelled(places: Array, names: list[str]) -> Array:
    labels = label_array([*names, ""])  # the last is for a point that was left out

    def named(some: AnyArray) -> AnyArray:
        return np.asarray(labels[np.nan_to_num(some, nan=-1).astype(np.int64)], object)

    return mapped(places, named, object) if places.ndim else named(np.asarray(places))


def codes_as_text(warnings: Array) -> Array:
    """Each curve's, separated by spaces."""
    return mapped(warnings, lambda some: label_array([" ".join(codes) for codes in some]), object)


def distinct_names(names: Iterable[str], adapt: Callable[[str], str] = str) -> list[str]:
    """Each name as a format can hold it. One that needs no change keeps its place."""
    given = list(names)
    kept = {name for name in given if adapt(name) == name}
    chosen: dict[str, None] = {}
    numbers: dict[str, Iterator[int]] = defaultdict(partial(count, 2))
    for name in given:
        candidate = adapted = adapt(name)
        while candidate in chosen or (candidate in kept and candidate != name):
            candidate = f"{adapted}_{next(numbers[adapted])}"
        chosen[candidate] = None
    return list(chosen)


def _plain(value: object) -> Any:
    if isinstance(value, BaseModel):
        value = value.__dict__
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items() if each is not None}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    return str(value) if isinstance(value, str) else value
