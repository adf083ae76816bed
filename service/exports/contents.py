"""What an export holds: the result's fields as in the JSON, and the points that were fitted."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import count
from typing import Any

from pydantic import BaseModel

from lsq_core.labels import label_array
from lsq_core.spec.results import BatchResult
from lsq_core.spec.solution import VARIABLE_PREFIX, Solution, with_prefix
from service.exports.curve_points import points_of_curves
from worker.lazy_array import Array, mapped


def contents_of(solution: Solution) -> dict[str, Any]:
    """Nested dicts and lists of numbers, text and arrays. What is null is left out."""
    contents: dict[str, Any] = _plain(solution.result)
    del contents["files"]
    if isinstance(solution.result, BatchResult) and "covariance" in solution.arrays:
        contents["covariance"] = solution.arrays["covariance"]
    if isinstance(solution.result, BatchResult) and solution.result.curves.warnings is not None:
        contents["curves"]["warnings"] = codes_as_text(solution.result.curves.warnings)
    if data := with_prefix(solution.arrays, VARIABLE_PREFIX):
        contents["data"] = data
    return contents | points_of(solution)


def points_of(solution: Solution) -> dict[str, Array]:
    """Rows count from 1, as in a spreadsheet, in MATLAB and in the warnings."""
    arrays: dict[str, Array] = dict(solution.arrays)
    if isinstance(solution.result, BatchResult) and "observed" in arrays:
        arrays |= points_of_curves(solution.result, solution.arrays)
    if "row" in arrays:
        arrays["row"] = mapped(arrays["row"], lambda rows: rows + 1)
    names = ("row", "group", "observed", "sigma", "fitted", "residual")
    return {name: arrays[name] for name in names if name in arrays}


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
