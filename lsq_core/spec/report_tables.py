"""The tables of a report: the estimates of each kind of result."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice

import numpy as np

from lsq_core.spec.codes import WarningCode
from lsq_core.spec.results import BatchResult, Estimate, LinearResult, QuadraticResult
from lsq_core.spec.rounding import number, rounded_to, with_error
from lsq_core.spec.text_layout import table

MOST_ROWS = 20
_MOST_ESTIMATES = 60
_MOST_CURVE_COLUMNS = 6


def estimate_table(estimates: Mapping[str, Estimate]) -> list[str]:
    """A row for each number, and for the first entries of each vector."""
    rows = [["", "value", "", "error", "", "95% interval", "p", ""]]
    for name, estimate in estimates.items():
        count = np.size(estimate.value)
        shown = min(count, max(3, _MOST_ESTIMATES // len(estimates)), MOST_ROWS)
        for index in range(shown):
            label = f"{name}[{index}]" if np.ndim(estimate.value) else name
            rows.append([label, *_estimate_cells(estimate, index)])
        if shown < count:
            rows.append([f"{name}[…]", "", "", "", "", f"and {count - shown:,} more", "", ""])
    return table(rows, "<><<><><") if estimates else []


def _estimate_cells(estimate: Estimate, index: int) -> list[str]:
    value, error = _entry(estimate.value, index), _entry(estimate.stderr, index)
    if getattr(estimate, "fixed", False):
        return [number(value, 12), "", "", "", "", "", "fixed"]
    value_text, error_text = with_error(value, error)
    share = abs(100 * error / value) if value else math.nan
    start = getattr(estimate, "start", None)
    return [
        value_text,
        "±",
        error_text,
        f"{number(float(f'{share:.2g}'), 4)}%" if 1e-4 <= share < 1e4 else "",
        _interval_text(estimate, index),
        "" if estimate.p_value is None else p_text(_entry(estimate.p_value, index)),
        "" if start is None or math.isnan(at := _entry(start, index)) else f"from {number(at, 4)}",
    ]


def _interval_text(estimate: Estimate, index: int) -> str:
    if estimate.ci95 is None or not np.ndim(estimate.ci95):
        return ""
    ends = (estimate.ci95[index] if np.ndim(estimate.ci95) == 2 else estimate.ci95).tolist()
    if all(map(math.isnan, ends)):
        return ""
    value, error = _entry(estimate.value, index), _entry(estimate.stderr, index)
    texts = zip(ends, rounded_to(error, [*ends, value]), strict=False)
    return " to ".join(text if math.isfinite(end) else "open" for end, text in texts)


def p_text(p: float) -> str:
    return "" if math.isnan(p) else "<0.0001" if p < 1e-4 else f"{p:.2g}"


def _entry(values: object, index: int) -> float:
    flat = np.ravel(np.asarray(values, dtype=np.float64))
    return float(flat[index if flat.size > 1 else 0])


def solution_table(result: LinearResult | QuadraticResult) -> list[str]:
    """x in full precision: it is often the answer to a computation, not a measurement."""
    x = np.reshape(result.x, (len(np.atleast_1d(result.x)), -1))
    stderr = result.stderr if isinstance(result, LinearResult) else None
    errors = None if stderr is None else np.reshape(stderr, x.shape)
    imaginary = getattr(result, "x_imag", None)
    shown_columns = range(min(x.shape[1], 4))
    rows = []
    for row in range(min(len(x), MOST_ROWS)):
        cells = [f"x[{row}]"]
        for column in shown_columns:
            cells.append(number(x[row, column], 10))
            if imaginary is not None:
                part = np.reshape(imaginary, x.shape)[row, column]
                cells[-1] += f" {'-' if part < 0 else '+'} {number(abs(part), 10)}j"
            cells.append("" if errors is None else f"± {number(errors[row, column], 2)}")
        rows.append(cells)
    lines = table(rows, "<" + "><" * len(shown_columns)) + _rest(len(x), MOST_ROWS, "rows")
    return lines + _rest(x.shape[1], len(shown_columns), "right-hand sides")


def curve_table(result: BatchResult, estimates: Mapping[str, Estimate]) -> list[str]:
    """The first curves, one a row."""
    curves = result.curves
    names = list(estimates)[:_MOST_CURVE_COLUMNS]
    rows = [["curve", *names, "rss", ""]]
    for index in range(min(len(curves.group), MOST_ROWS)):
        pairs = (
            with_error(_entry(estimates[name].value, index), _entry(estimates[name].stderr, index))
            for name in names
        )
        codes = [] if curves.warnings is None else curves.warnings[index]
        ending = [] if curves.converged[index] else [f"not converged ({curves.stop_reason[index]})"]
        verdict = ", ".join(ending + [code for code in codes if code != WarningCode.NOT_CONVERGED])
        cells = [" ± ".join(pair) for pair in pairs]
        rows.append(
            [group_text(curves.group[index]), *cells, number(curves.rss[index], 4), verdict]
        )
    return (
        table(rows, "<" + ">" * (len(names) + 1))
        + _rest(len(curves.group), MOST_ROWS, "curves")
        + _rest(len(estimates), len(names), "parameters")
    )


def interval_table(result: BatchResult, estimates: Mapping[str, Estimate]) -> list[str]:
    """Of the curves and the estimates that `curve_table` shows."""
    shown = islice(estimates.items(), _MOST_CURVE_COLUMNS)
    free = {name: each for name, each in shown if not getattr(each, "fixed", False)}
    rows = [
        [group_text(group), *(_interval_text(each, index) for each in free.values())]
        for index, group in enumerate(result.curves.group[:MOST_ROWS])
    ]
    return table([["curve", *free], *rows], "<" + ">" * len(free)) if free else []


def spread_table(result: BatchResult, estimates: Mapping[str, Estimate]) -> list[str]:
    """What the curves that the report has no room for are like."""
    converged = np.asarray(result.curves.converged, dtype=bool)
    if len(converged) <= MOST_ROWS or not converged.any():
        return []
    rows = [["", "least", "lower quartile", "median", "upper quartile", "greatest"]]
    for name, estimate in estimates.items():
        values = np.broadcast_to(estimate.value, converged.shape)[converged]
        if (finite := values[np.isfinite(values)]).size:
            rows.append([name, *map(number, np.percentile(finite, [0, 25, 50, 75, 100]))])
    return table(rows, "<>>>>>")


def correlation_table(names: Sequence[str], correlation: object, least: float) -> list[str]:
    """The strongest pairs first."""
    matrix = np.atleast_2d(np.asarray(correlation, dtype=np.float64))
    first, second = np.nonzero(np.triu(np.abs(matrix) >= least, 1))
    order = np.argsort(-np.abs(matrix[first, second]), kind="stable")
    rows = [
        [f"{names[i]}, {names[j]}", f"{matrix[i, j]:+.4f}"]
        for i, j in islice(zip(first[order], second[order], strict=True), MOST_ROWS // 2)
    ]
    return table(rows) + _rest(len(order), len(rows), "pairs")


def tally(reasons: Iterable[object]) -> str:
    counts = Counter(map(str, reasons)).most_common()
    return ", ".join(f"{count:,} {reason}" for reason, count in counts)


def group_text(group: object) -> str:
    return number(group, 15) if isinstance(group, float) else str(group)


def _rest(count: int, shown: int, noun: str) -> list[str]:
    return [f"… and {count - shown:,} more {noun}"] if count > shown else []
