"""Draws values against the iteration, each on a scale that suits it."""

from dataclasses import dataclass, replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lsq_core.arrays import AnyArray, Floats
from lsq_core.spec.artifacts import PlotOptions
from service.plots.canvas import COLOURS, literal
from service.plots.iterations import rows_within
from service.plots.scales import drawable, make_logarithmic

_MOST_MARKED = 60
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
class Line:
    label: str
    iterations: Floats
    values: AnyArray


def draw_column(axes: Axes, lines: list[Line], column: str, options: PlotOptions) -> None:
    axes.set_ylabel(literal(_LABELS.get(column, column)))
    if lines[0].values.dtype.kind not in "iuf":
        _draw_words(axes, lines, options)
        return
    if column == "projection":
        lines = [replace(line, values=np.abs(line.values)) for line in lines]
    values = draw_lines(axes, lines, options)
    finite = values[np.isfinite(values)]
    is_signed = column == "objective" and finite.min(initial=0) < 0
    # Within a small factor a logarithmic axis looks the same, and is harder to read.
    is_wide = finite.size > 0 and finite.max() > 5 * finite.min()
    if options.log is None and is_wide and not is_signed:
        make_logarithmic(axes, "y", values)


def draw_lines(axes: Axes, lines: list[Line], options: PlotOptions) -> Floats:
    """Returns the values that it drew."""
    drawn: dict[str, list[Floats]] = {"x": [], "y": []}
    many = len(lines) > len(COLOURS)
    if many:
        axes.set_prop_cycle(color=colormaps["turbo"](np.linspace(0.03, 0.97, len(lines))))
    for index, line in enumerate(lines):
        rows = rows_within(line.iterations, options)
        x, y = line.iterations[rows], drawable(line.values[rows])
        marker = "o" if len(x) <= (1 if many else _MOST_MARKED) else ""
        (artist,) = axes.plot(x, y, marker=marker, ms=4, label=literal(line.label, 44))
        artist.set(linewidth=1 if many else 1.7, zorder=3 - index / len(lines))
        # Runs that differ only in their tolerance coincide, so each one's end is marked.
        if len(lines) > 1 and not many:
            axes.plot(x[-1:], y[-1:], "o", ms=7, mec="white", color=artist.get_color(), zorder=4)
        drawn["x"].append(x)
        drawn["y"].append(y)
    for which in ("x", "y"):
        if which in (options.log or ""):
            make_logarithmic(axes, which, np.concatenate(drawn[which]))
    return np.concatenate(drawn["y"])


def label_iterations(lowest: Axes) -> None:
    lowest.set_xlabel("iteration")
    if lowest.get_xscale() == "linear":
        whole = MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
        lowest.xaxis.set_major_locator(whole)
    lowest.figure.align_ylabels()


def _draw_words(axes: Axes, lines: list[Line], options: PlotOptions) -> None:
    for line in lines:
        rows = rows_within(line.iterations, options)
        words = line.values[rows].astype(str)
        axes.plot(line.iterations[rows], words, "o", ms=4, label=literal(line.label))
    axes.margins(y=0.4)
