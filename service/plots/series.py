"""Divides a fit's points into series, each of which gets a colour and a curve."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from lsq_core.arrays import Bools
from lsq_core.dispatch.stored_fit import StoredFit
from lsq_core.formula.functions import ROW
from lsq_core.spec.artifacts import PlotOptions
from lsq_core.spec.phrases import quoted, suggestion
from lsq_core.spec.report_tables import group_text
from lsq_core.spec.results import BatchResult, FitResult
from lsq_core.spec.rounding import number
from lsq_core.spec.solution import Solution
from service.plots.canvas import COLOURS, cannot_plot

_Level: TypeAlias = tuple[dict[str, float], Bools]

_MOST_CURVES_BY_DEFAULT = len(COLOURS)
_SAMPLE = 2000


@dataclass(frozen=True)
class Series:
    """`held` are the other variables' values, where the model is a curve over the chosen one."""

    label: str
    fit: StoredFit
    rows: Bools | slice = field(default_factory=lambda: slice(None))
    held: dict[str, float] | None = None


def chosen_curves(result: BatchResult, curve: str | None) -> list[int]:
    if curve is None:
        return list(range(min(len(result.curves.group), _MOST_CURVES_BY_DEFAULT)))
    return [StoredFit(result, {}, curve).curve or 0]


def curves_note(result: BatchResult, labels: list[str]) -> list[str]:
    """Says so when only some of the curves are drawn."""
    count = len(result.curves.group)
    if len(labels) == count:
        return []
    shown = f"Curve {labels[0][:60]}" if len(labels) == 1 else f"The first {len(labels)} curves"
    return [f"{shown}, of {count:,}."]


def fits_of(solution: Solution, options: PlotOptions) -> dict[str, StoredFit]:
    """The curves to draw, by their labels."""
    result = solution.result
    assert isinstance(result, FitResult | BatchResult)
    if isinstance(result, FitResult):
        return {"": StoredFit(result, solution.arrays, options.curve)}
    fits = {}
    for index in chosen_curves(result, options.curve):
        group = result.curves.group.item(index)
        remark = "" if result.curves.converged[index] else " (not converged)"
        fits[group_text(group) + remark] = StoredFit(result, solution.arrays, group)
    return fits


def horizontal_variable(fit: StoredFit, against: str | None) -> str | None:
    """The variable over which the model is one curve or a few, if there is such a variable."""
    names = fit.variables
    if against is not None and against not in names:
        hint = suggestion(against, names) or f" It has {quoted(names)}."
        raise cannot_plot(f"The model has no variable '{against[:60]}'.{hint}", "against")
    if against is not None or len(names) <= 1:
        return against or next(iter(names), None)
    if not fit.model.row_by_row:  # it runs along the variable that follows its rows
        rising = ((np.diff(fit.block.columns[name]) > 0).mean() for name in names)
        return max(zip(rising, (name != ROW for name in names), names, strict=True))[2]
    stride = max(1, len(fit.block) // _SAMPLE)
    richest = max(names, key=lambda name: len(np.unique(fit.block.columns[name][::stride])))
    return richest if _levels(fit, richest) is not None else None


def series_of(fits: dict[str, StoredFit], variable: str | None) -> list[Series]:
    series = []
    for label, fit in fits.items():
        levels = _levels(fit, variable) if variable is not None and fit.model.row_by_row else None
        if levels is None or (len(levels) > 1 and len(fits) > 1):
            series.append(Series(label, fit))
        elif len(levels) == 1:
            series.append(Series(label, fit, held=levels[0][0]))
        else:
            series += [Series(_label_of(held, fit), fit, rows, held) for held, rows in levels]
    return series


def _levels(fit: StoredFit, variable: str) -> list[_Level] | None:
    """Each setting of the other variables with its rows, or None if there are many settings."""
    others = {name: fit.block.columns[name] for name in fit.variables if name != variable}
    levels: list[_Level] = []
    left = np.ones(len(fit.block), bool)
    while left.any():
        if len(levels) == min(len(COLOURS), max(1, len(left) // 2)):
            return None
        first = int(left.argmax())
        held = {name: float(column[first]) for name, column in others.items()}
        rows = left.copy()
        for name, column in others.items():
            rows &= column == held[name]
        levels.append((held, rows))
        left &= ~rows
    return sorted(levels, key=lambda level: list(level[0].values())) or None


def _label_of(held: dict[str, float], fit: StoredFit) -> str:
    right = fit.script.responses[fit.at].right
    variable_of = {level.input: level.variable for level in right.levels.values()}

    def described(name: str, value: float) -> str:
        if name in variable_of:
            return f"{variable_of[name]} = {fit.known.levels[variable_of[name]][int(value)]}"
        if name in right.matches:
            return name if value else name.replace("==", "!=", 1)
        return f"{name} = {number(value, 4)}"

    return ", ".join(map(described, held, held.values()))
