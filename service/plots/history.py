"""The history against the iteration: of one solve, of a batch's curves, or of several solves."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from lsq_core.spec.artifacts import PlotOptions
from lsq_core.spec.phrases import quoted, suggestion
from lsq_core.spec.report_tables import group_text
from lsq_core.spec.results import BatchResult, Result
from lsq_core.spec.solution import Solution
from service.plots.canvas import COLOURS, add_legend, cannot_plot, literal, new_figure
from service.plots.iterations import iterates_of, require_rows, start_note
from service.plots.lines import Line, draw_column, draw_lines, label_iterations
from service.plots.scales import drawable, make_logarithmic
from service.plots.series import chosen_curves, curves_note

_MOST_UNKNOWNS = 300
_MOST_PANELS = len(COLOURS)
_UNEQUAL_LENGTHS = 30


def history_figure(solution: Solution, options: PlotOptions) -> Figure:
    result = solution.result
    if isinstance(result, BatchResult) and (lines := _lines_of_curves(result, options)):
        note = curves_note(result, [line.label for line in lines])
        figure = new_figure("Convergence", result, note, chosen_curves(result, options.curve))
        return _panels(figure, {"residual_norm": lines}, options)
    if options.curve is not None:
        detail = (
            'Only a fit of many curves with options.record = ["residual_norm"] keeps a history '
            "for each curve, and only of that column."
        )
        raise cannot_plot(detail, "curve")
    if options.column == "x":
        return _unknowns_figure(solution, options)
    figure = new_figure("Convergence", result, start_note(result))
    return _panels(figure, _columns_of({"": result}, options.column), options)


def comparison_figure(results: Mapping[str, Result], options: PlotOptions) -> Figure:
    labelled = {
        label + ("" if result.converged else " (not converged)"): result
        for label, result in results.items()
    }
    figure = _panels(new_figure("Convergence"), _columns_of(labelled, options.column), options)
    lengths = [max(result.iterations, 1) for result in results.values()]
    if options.log is None and max(lengths) > _UNEQUAL_LENGTHS * min(lengths):
        make_logarithmic(figure.axes[-1], "x", np.array([0.0, 1.0, max(lengths)]))
    return figure


def _lines_of_curves(result: BatchResult, options: PlotOptions) -> list[Line]:
    norms = result.curves.residual_norm
    if norms is None or options.column not in (None, "residual_norm"):
        return []
    return [
        Line(group_text(result.curves.group[at]), np.arange(float(len(norms[at]))), norms[at])
        for at in chosen_curves(result, options.curve)
    ]


def _columns_of(results: Mapping[str, Result], chosen: str | None) -> dict[str, list[Line]]:
    columns = [chosen or "residual_norm"]
    # The residual of an inconsistent problem levels off early; its gradient shows the rest.
    if chosen is None and all(map(_has_gradient, results.values())):
        columns.append("gradient_norm")
    return {
        column: [_line_of(result, column, label) for label, result in results.items()]
        for column in columns
    }


def _has_gradient(result: Result) -> bool:
    """That of a quadratic is its residual."""
    norms = drawable(result.history.get("gradient_norm", []))
    return result.kind != "quadratic" and bool((norms > 0).any())


def _line_of(result: Result, column: str, label: str) -> Line:
    history = result.history
    if column not in history or history[column].ndim > 1:
        known = [name for name, values in history.items() if values.ndim == 1]
        hint = suggestion(column, known) or f" It has {quoted(known)}."
        if column in ("error", "excess", "projection") and result.kind == "linear":
            hint = f' Solve again with options.record = ["{column}"].'
        raise cannot_plot(f"The history has no column '{column[:60]}' to draw.{hint}", "column")
    return Line(label, drawable(history["iteration"]), history[column])


def _panels(figure: Figure, columns: dict[str, list[Line]], options: PlotOptions) -> Figure:
    panels = figure.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
    for axes, (column, lines) in zip(panels, columns.items(), strict=True):
        require_rows(np.concatenate([line.iterations for line in lines]), options)
        draw_column(axes, lines, column, options)
    if lines[0].label:
        add_legend(panels[0])
    label_iterations(panels[-1])
    return figure


def _unknowns_figure(solution: Solution, options: PlotOptions) -> Figure:
    """A model's parameters have units of their own, so a few of them get a panel each."""
    result = solution.result
    names, iterates = iterates_of(solution, "column")
    iterations = drawable(result.history["iteration"])
    require_rows(iterations, options)
    lines = [
        Line(name, iterations, iterates[:, at]) for at, name in enumerate(names[:_MOST_UNKNOWNS])
    ]
    note = start_note(result)
    if len(lines) < len(names):
        note.append(f"The first {len(lines)} of {len(names):,}.")
    figure = new_figure("The unknowns over the iterations", result, note)
    apart = result.kind in ("fit", "residuals") and len(lines) <= _MOST_PANELS
    groups = [[line] for line in lines] if apart else [lines]
    panels = figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
    for index, (axes, group) in enumerate(zip(panels, groups, strict=True)):
        axes.set_prop_cycle(color=COLOURS[index:])
        axes.set_ymargin(0.04 + 0.01 * len(groups))  # A low panel would cut its markers.
        draw_lines(axes, group, options)
        ends = dict.fromkeys(literal(line.label, 16) for line in (group[0], group[-1]))
        axes.set_ylabel(" to ".join(ends))
        if 1 < len(group) <= len(COLOURS):
            add_legend(axes)
    label_iterations(panels[-1])
    return figure
