"""The tables that a CSV export can hold, as named columns."""

from collections.abc import Iterator

import numpy as np

from lsq_core.arrays import Floats, NamedArrays
from lsq_core.labels import label_array
from lsq_core.spec.artifacts import Table
from lsq_core.spec.results import BatchResult, Estimate, FitResult, LinearResult, QuadraticResult
from lsq_core.spec.solution import VARIABLE_PREFIX, Solution, with_prefix
from service.exports.contents import distinct_names, points_of
from service.exports.csv_file import Column

_ESTIMATE_COLUMNS = ("value", "stderr", "ci95_low", "ci95_high")


def table_of(solution: Solution, table: Table | None) -> list[Column]:
    result = solution.result
    if table == "history":
        return _spread(result.history)
    if table == "points" or (table is None and result.kind == "fit"):
        return _points(solution)
    if isinstance(result, BatchResult):
        return list(_curves(result))
    return _parameters(result) if isinstance(result, FitResult) else _unknowns(result)


def _points(solution: Solution) -> list[Column]:
    result, points = solution.result, points_of(solution)
    if result.kind == "residuals" or isinstance(result, LinearResult | QuadraticResult):
        return _spread(points)
    shape = points["observed"].shape
    used = np.isfinite(points["observed"])
    if isinstance(result, BatchResult) and len(shape) == 2:
        points = {"group": result.curves.group[:, None], "row": np.arange(shape[1]) + 1, **points}
    leading = [(name, points.pop(name)) for name in ("group", "row") if name in points]
    variables = with_prefix(solution.arrays, VARIABLE_PREFIX)
    # A variable gives way to a column of ours that has its name.
    names = distinct_names([*dict(leading), *points, *variables])[len(leading) + len(points) :]
    columns = [*leading, *zip(names, variables.values(), strict=True), *points.items()]
    if isinstance(result, FitResult):
        columns += [(f"delta_{name}", each) for name, each in (result.delta or {}).items()]
    return [(name, np.broadcast_to(values, shape)[used]) for name, values in columns]


def _unknowns(result: LinearResult | QuadraticResult) -> list[Column]:
    stderr = result.stderr if isinstance(result, LinearResult) else None
    return _spread({"x": result.x} | ({} if stderr is None else {"stderr": stderr}))


def _parameters(result: FitResult) -> list[Column]:
    estimates = [*result.params.items(), *result.derived.items()]
    names = [
        f"{name}[{index}]" if np.ndim(estimate.value) else name
        for name, estimate in estimates
        for index in range(np.size(estimate.value))
    ]
    numbers = np.vstack([_numbers(estimate, np.size(estimate.value)) for _, estimate in estimates])
    return [("name", label_array(names)), *zip(_ESTIMATE_COLUMNS, numbers.T, strict=True)]


def _curves(result: BatchResult) -> Iterator[Column]:
    curves = result.curves
    yield "group", curves.group
    for name, estimate in [*result.params.items(), *result.derived.items()]:
        titles = [name, *(f"{name}_{suffix}" for suffix in _ESTIMATE_COLUMNS[1:])]
        yield from zip(titles, _numbers(estimate, len(curves.group)).T, strict=True)
    for name in ("converged", "stop_reason", "rss", "dof", "iterations"):
        yield name, getattr(curves, name)


def _numbers(estimate: Estimate, count: int) -> Floats:
    numbers = np.full((count, len(_ESTIMATE_COLUMNS)), np.nan)
    numbers[:, 0], numbers[:, 1] = estimate.value, estimate.stderr
    if estimate.ci95 is not None:
        numbers[:, 2:] = estimate.ci95
    return numbers


def _spread(arrays: NamedArrays) -> list[Column]:
    """A matrix takes one column of the table for each of its own."""
    return [
        (f"{name}[{index}]" if values.ndim > 1 else name, column)
        for name, values in arrays.items()
        for index, column in enumerate(values.reshape(len(values), -1).T)
    ]
