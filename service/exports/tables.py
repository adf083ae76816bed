"""The tables that a CSV export can hold, as named columns."""

from collections.abc import Iterable, Iterator

import numpy as np

from lsq_core.labels import label_array
from lsq_core.spec.artifacts import Table
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.results import BatchResult, Estimate, FitResult, LinearResult, QuadraticResult
from lsq_core.spec.solution import Solution
from service.exports.choices import choice_columns
from service.exports.contents import PLACES, codes_as_text, distinct_names, points_of, variables_of
from service.exports.csv_file import Column
from service.exports.curve_points import rows_of
from worker.lazy_array import Array, LazyArray, row_blocks, row_bytes

_ESTIMATE_COLUMNS = ("value", "stderr", "ci95_low", "ci95_high", "p_value")


def table_of(solution: Solution, table: Table | None) -> Iterator[list[Column]]:
    """Some rows at a time."""
    result = solution.result
    if table in ("ranking", "peaks"):
        if (columns := choice_columns(result).get(table)) is None:
            detail = f"This result has no {table}. Choose another table."
            raise LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, "table")
        return _in_blocks(columns.items())
    if table == "history":
        return _in_blocks(result.history.items())
    if table == "points" or (table is None and result.kind == "fit"):
        return _points(solution)
    if isinstance(result, BatchResult):
        return _in_blocks(_curves(result))
    return _in_blocks(_parameters(result) if isinstance(result, FitResult) else _unknowns(result))


def _in_blocks(columns: Iterable[Column]) -> Iterator[list[Column]]:
    whole = list(columns)
    for rows in row_blocks(len(whole[0][1]), sum(row_bytes(values) for _, values in whole)):
        yield [(name, values[rows]) for name, values in whole]


def _points(solution: Solution) -> Iterator[list[Column]]:
    result, points = solution.result, points_of(solution)
    if result.kind == "residuals" or isinstance(result, LinearResult | QuadraticResult):
        return _in_blocks(points.items())
    observed = points["observed"]
    if isinstance(result, BatchResult) and observed.ndim == 2:
        groups = result.curves.group
        upright = LazyArray((len(groups), 1), groups.dtype, lambda rows: groups[rows][:, None])
        points = {"group": upright, "row": np.arange(observed.shape[1]) + 1, **points}
    leading = [(name, points.pop(name)) for name in ("group", *PLACES) if name in points]
    variables = variables_of(solution)
    # A variable gives way to a column of ours that has its name.
    names = distinct_names([*dict(leading), *points, *variables])[len(leading) + len(points) :]
    columns = [*leading, *zip(names, variables.values(), strict=True), *points.items()]
    if isinstance(result, FitResult):
        columns += [(f"delta_{name}", each) for name, each in (result.delta or {}).items()]
    blocks = row_blocks(len(observed), row_bytes(observed) * len(columns))
    return (_used_points(columns, observed, rows) for rows in blocks)


def _used_points(columns: list[Column], observed: Array, rows: slice) -> list[Column]:
    used = np.isfinite(observed[rows])
    return [
        (name, np.broadcast_to(rows_of(values, observed, rows), used.shape)[used])
        for name, values in columns
    ]


def _unknowns(result: LinearResult | QuadraticResult) -> list[Column]:
    columns = ((name, getattr(result, name, None)) for name in ("x", "x_imag", "stderr"))
    return [(name, values) for name, values in columns if values is not None]


def _parameters(result: FitResult) -> list[Column]:
    estimates = [*result.params.items(), *result.derived.items()]
    names = [
        f"{name}[{index}]" if np.ndim(estimate.value) else name
        for name, estimate in estimates
        for index in range(np.size(estimate.value))
    ]
    numbers = np.hstack([_numbers(estimate, np.size(estimate.value)) for _, estimate in estimates])
    return [("name", label_array(names)), *zip(_ESTIMATE_COLUMNS, numbers, strict=True)]


def _curves(result: BatchResult) -> Iterator[Column]:
    curves = result.curves
    yield "group", curves.group
    for name, estimate in [*result.params.items(), *result.derived.items()]:
        titles = [name, *(f"{name}_{suffix}" for suffix in _ESTIMATE_COLUMNS[1:])]
        yield from zip(titles, _numbers(estimate, len(curves.group)), strict=True)
    for name in ("converged", "stop_reason", "rss", "dof", "iterations"):
        yield name, getattr(curves, name)
    if curves.warnings is not None:
        yield "warnings", codes_as_text(curves.warnings)


def _numbers(estimate: Estimate, count: int) -> list[Array]:
    """The columns that `_ESTIMATE_COLUMNS` names."""
    ends = np.broadcast_to(np.nan if estimate.ci95 is None else estimate.ci95, (count, 2))
    return [
        np.broadcast_to(estimate.value, (count,)),
        np.broadcast_to(estimate.stderr, (count,)),
        LazyArray((count,), float, lambda rows: ends[rows][:, 0]),
        LazyArray((count,), float, lambda rows: ends[rows][:, 1]),
        np.broadcast_to(np.nan if estimate.p_value is None else estimate.p_value, (count,)),
    ]
