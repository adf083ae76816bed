"""A column of the history against the iteration: for one solve, or for several overlaid."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lsq_core.arrays import AnyArray, Floats
from lsq_core.phrases import quoted, suggestion
from lsq_core.solution import Solution
from lsq_core.spec.artifacts import PlotOptions
from lsq_core.spec.report_tables import group_text
from lsq_core.spec.results import BatchResult, Result
from service.plots.canvas import COLOURS, add_legend, cannot_plot, literal, new_figure
from service.plots.iterations import iterates_of, require_rows, rows_within, start_note
from service.plots.scales import drawable, make_logarithmic
from service.plots.series import chosen_curves, curves_note

_MOST_MARKED = 60
_MOST_UNKNOWNS = 300
_MOST_PANELS = 6
_LABELS = {
    "residual_norm": "residual norm ‖r‖",
    "rss": "sum of squares (rss)",
    "gradient_norm": "gradient norm ‖g‖",
    "step_norm": "step norm",
    "error": "error ‖x − x*‖",
    "excess": "rss − exact rss",
    "projection": "projection |(Ax)ᵀ(Ax − b)| / ‖Ax‖",
}


@dataclass(frozen=True)
class _Line:
    label: str
    iterations: Floats
    values: AnyArray


def history_figure(solution: Solution, options: PlotOptions) -> Figure:
    result = solution.result
    if options.curve is not None or (_has_curve_histories(result) and options.column is None):
        return _curves_figure(result, options)
    iterations = drawable(result.history["iteration"])
    rows = require_rows(iterations, options)
    if options.column == "x":
        names, iterates = iterates_of(solution, "column")
        figure = new_figure("The unknowns over the iterations", result, start_note(result))
        lines = [
            _Line(name, iterations, each) for name, each in zip(names, iterates.T, strict=True)
        ]
        _draw_unknowns(figure, lines, options, apart=result.kind in ("fit", "residuals"))
        return figure
    columns = [options.column or "residual_norm"]
    # The residual of an inconsistent problem levels off early; its gradient shows the rest.
    gradient = drawable(result.history.get("gradient_norm", np.full(len(rows), np.nan)))
    if options.column is None and result.kind != "quadratic" and (gradient[rows] > 0).any():
        columns.append("gradient_norm")
    figure = new_figure("Convergence", result, start_note(result))
    panels = figure.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
    for axes, column, colour in zip(panels, columns, COLOURS, strict=False):
        axes.set_prop_cycle(color=[colour])
        _draw_column(axes, [_line_of(result, column, "")], column, options)
    _finish(figure, panels[-1])
    return figure


def comparison_figure(results: Mapping[str, Result], options: PlotOptions) -> Figure:
    column = options.column or "residual_norm"
    lines = [
        _line_of(result, column, label + ("" if result.converged else " (not converged)"))
        for label, result in results.items()
    ]
    lengths = [max(result.iterations, 1) for result in results.values()]
    if options.log is None and max(lengths) > 30 * min(lengths):
        options = options.model_copy(update={"log": "xy"})
    return _overlay(new_figure("Convergence"), lines, column, options)


def _has_curve_histories(result: Result) -> bool:
    return isinstance(result, BatchResult) and result.curves.residual_norm is not None


def _curves_figure(result: Result, options: PlotOptions) -> Figure:
    norms = result.curves.residual_norm if isinstance(result, BatchResult) else None
    if (
        not isinstance(result, BatchResult)
        or norms is None
        or options.column not in (None, "residual_norm")
    ):
        detail = (
            'Only a fit of many curves with options.record = ["residual_norm"] keeps a history '
            "for each curve, and only of that column."
        )
        raise cannot_plot(detail, "curve")
    lines = [
        _Line(group_text(result.curves.group[at]), np.arange(float(len(norms[at]))), norms[at])
        for at in chosen_curves(result, options.curve)
    ]
    figure = new_figure("Convergence", result, curves_note(result, [line.label for line in lines]))
    return _overlay(figure, lines, "residual_norm", options)


def _line_of(result: Result, column: str, label: str) -> _Line:
    history = result.history
    if column not in history or history[column].ndim > 1:
        known = [name for name, values in history.items() if values.ndim == 1]
        hint = suggestion(column, known) or f" It has {quoted(known)}."
        if column in ("error", "excess", "projection") and result.kind == "linear":
            hint = f' Solve again with options.record = ["{column}"].'
        raise cannot_plot(f"The history has no column '{column[:60]}' to draw.{hint}", "column")
    return _Line(label, drawable(history["iteration"]), history[column])


def _overlay(figure: Figure, lines: list[_Line], column: str, options: PlotOptions) -> Figure:
    require_rows(np.concatenate([line.iterations for line in lines]), options)
    axes = figure.subplots()
    _draw_column(axes, lines, column, options)
    add_legend(axes)
    _finish(figure, axes)
    return figure


def _draw_column(axes: Axes, lines: list[_Line], column: str, options: PlotOptions) -> None:
    axes.set_ylabel(literal(_LABELS.get(column, column)))
    if lines[0].values.dtype.kind not in "iuf":
        for line in lines:
            rows = rows_within(line.iterations, options)
            words = line.values[rows].astype(str)
            axes.plot(line.iterations[rows], words, "o", ms=4, label=literal(line.label))
        axes.margins(y=0.4)
        return
    if column == "projection":
        lines = [_Line(line.label, line.iterations, np.abs(line.values)) for line in lines]
    values = _draw_lines(axes, lines, options)
    finite = values[np.isfinite(values)]
    is_signed = column in ("objective", "iteration") and finite.min(initial=1) <= 0
    # Within a small factor a logarithmic axis looks the same, and is harder to read.
    is_wide = finite.size > 0 and finite.max() > 5 * finite.min()
    if "y" in options.log if options.log else is_wide and not is_signed:
        make_logarithmic(axes, "y", values)


def _draw_unknowns(
    figure: Figure, lines: list[_Line], options: PlotOptions, *, apart: bool
) -> None:
    """A model's parameters have units of their own, so a few of them get a panel each."""
    apart = apart and len(lines) <= _MOST_PANELS
    groups = [[line] for line in lines] if apart else [lines[:_MOST_UNKNOWNS]]
    panels = figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
    for axes, group, colour in zip(panels, groups, COLOURS, strict=False):
        if apart:
            axes.set_prop_cycle(color=[colour])
        elif len(group) > len(COLOURS):
            axes.set_prop_cycle(color=colormaps["turbo"](np.linspace(0.03, 0.97, len(group))))
        values = _draw_lines(axes, group, options)
        if "y" in (options.log or ""):
            make_logarithmic(axes, "y", values)
        more = f", of {len(lines):,}" if len(lines) > _MOST_UNKNOWNS else ""
        span = f"{group[0].label} to {group[-1].label}{more}"
        axes.set_ylabel(literal(group[0].label, 16) if len(group) == 1 else literal(span))
        if 1 < len(group) <= len(COLOURS):
            add_legend(axes)
    _finish(figure, panels[-1])


def _draw_lines(axes: Axes, lines: list[_Line], options: PlotOptions) -> Floats:
    """Returns the values that it drew."""
    drawn, steps = [], []
    many = len(lines) > len(COLOURS)
    for index, line in enumerate(lines):
        rows = rows_within(line.iterations, options)
        steps.append(line.iterations[rows])
        drawn.append(drawable(line.values[rows]))
        marker = "o" if len(steps[-1]) <= (1 if many else _MOST_MARKED) else ""
        # Runs that differ only in their tolerance coincide, so each one's end is marked.
        (artist,) = axes.plot(
            steps[-1], drawn[-1], marker=marker, ms=4, lw=1 if many else 1.7,
            label=literal(line.label, 44), zorder=3 - index / len(lines),
        )  # fmt: skip
        if len(lines) > 1 and not many:
            axes.plot(
                steps[-1][-1:],
                drawn[-1][-1:],
                "o",
                ms=7,
                mec="white",
                color=artist.get_color(),
                zorder=4,
            )
    if "x" in (options.log or ""):
        make_logarithmic(axes, "x", np.concatenate(steps))
    return np.concatenate(drawn)


def _finish(figure: Figure, lowest: Axes) -> None:
    lowest.set_xlabel("iteration")
    if lowest.get_xscale() == "linear":
        lowest.xaxis.set_major_locator(
            MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
        )
    figure.align_ylabels()
