"""A state of differential equations over time, with its confidence band."""

import numpy as np
from matplotlib.axes import Axes

from lsq_core.dispatch.stored_fit import StoredFit
from lsq_core.spec.artifacts import PlotOptions
from service.plots.canvas import COLOURS, add_legend, cannot_plot, literal
from service.plots.panel import draw_model
from service.plots.scales import is_geometric, make_logarithmic
from service.plots.series import series_of


def draw_state(axes: Axes, fits: dict[str, StoredFit], options: PlotOptions) -> None:
    first = next(iter(fits.values()))
    time, series = first.variables[0], series_of(fits, first.variables[0])
    if options.terms or options.against not in (None, time):
        raise cannot_plot(f"A state is drawn whole, against '{time}'.", "response")
    if any(each.held is None for each in series):
        raise cannot_plot(
            "The fit has too many trajectories to draw. Choose a 'curve', or use predict.",
            "response",
        )
    times = np.concatenate([fit.block.columns[time] for fit in fits.values()])
    if "x" in options.log if options.log else is_geometric(times):
        make_logarithmic(axes, "x", times)
    for each, colour in zip(series, COLOURS, strict=False):
        draw_model(axes, each, time, colour, alone=len(series) == 1)
    if "y" in (options.log or ""):
        make_logarithmic(axes, "y", np.concatenate([line.get_ydata() for line in axes.lines]))
    axes.set_xlabel(literal(options.xlabel or time))
    axes.set_ylabel(literal(options.ylabel or first.response, 40))
    add_legend(axes)
