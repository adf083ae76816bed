"""Fits that are no curve y(x): an implicit model, a linear system, and bare residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lsq_core.dispatch.stored_fit import StoredFit
from lsq_core.spec.artifacts import PlotOptions
from lsq_core.spec.solution import Solution
from service.plots.canvas import COLOURS, MUTED, add_legend, cannot_plot, literal, new_figure
from service.plots.points import draw_points
from service.plots.scales import drawable

_GRID = 300


def matrix_figure(solution: Solution, options: PlotOptions) -> Figure:
    """The residuals in their order, under b and Ax where the problem has those."""
    arrays = solution.arrays
    _refuse_options(options, "curve", "response", "against", "log", "terms")
    residual = drawable(arrays["residual"])
    has_fit = "fitted" in arrays
    figure = new_figure("Ax ≈ b" if has_fit else "Residuals", solution.result)
    rows = np.indices(residual.shape)[0].ravel() + 1.0
    if has_fit:
        upper, lower = figure.subplots(2, height_ratios=[2, 1])
        fitted = drawable(arrays["fitted"]).ravel()
        draw_points(upper, fitted, drawable(arrays["observed"]).ravel(), COLOURS[0])
        upper.plot(ends := [fitted.min(), fitted.max()], ends, color=COLOURS[1])
        upper.set(xlabel="Ax", ylabel="b")
    else:
        lower = figure.subplots()
    draw_points(lower, rows, residual.ravel(), COLOURS[0])
    lower.axhline(0, color=MUTED, lw=0.8)
    lower.locator_params("x", integer=True)
    lower.set(xlabel="row", ylabel="b − Ax" if has_fit else "residual")
    figure.align_ylabels()
    return figure


def draw_implicit(figure: Figure, fits: dict[str, StoredFit], options: PlotOptions) -> None:
    """The points in the plane of the model's two variables, and the curve on which it is zero."""
    _refuse_options(options, "log")
    names = list(next(iter(fits.values())).model.variables)
    if len(names) != 2 or options.against not in (None, *names):
        detail = (
            "An implicit model is drawn only in the plane of its two variables. Use kind=history."
        )
        raise cannot_plot(detail, "kind" if len(names) != 2 else "against")
    x_name, y_name = reversed(names) if options.against == names[1] else names
    axes = figure.subplots()
    axes.margins(0.2)
    for fit, colour in zip(fits.values(), COLOURS, strict=False):
        columns, errors = fit.block.columns, fit.block.sigma_x
        x, y = drawable(columns[x_name]), drawable(columns[y_name])
        draw_points(axes, x, y, colour, x_error=errors.get(x_name), y_error=errors.get(y_name))
    axes.set(
        xlim=axes.get_xlim(), ylim=axes.get_ylim(), xlabel=literal(x_name), ylabel=literal(y_name)
    )
    # Variables of like spread probably share a unit, and a circle should look like one.
    if 1 / 3 < axes.get_data_ratio() < 3:
        axes.set_aspect("equal")
    colours = COLOURS if len(fits) > 1 else COLOURS[1:]
    for (label, fit), colour in zip(fits.items(), colours, strict=False):
        _draw_zeros(axes, fit, (x_name, y_name), colour)
        axes.plot([], [], color=colour, label=literal(label, 30))
    if len(fits) > 1:
        add_legend(axes)


def _draw_zeros(axes: Axes, fit: StoredFit, names: tuple[str, str], colour: str) -> None:
    x, y = np.meshgrid(np.linspace(*axes.get_xlim(), _GRID), np.linspace(*axes.get_ylim(), _GRID))
    values = drawable(fit.band({names[0]: x.ravel(), names[1]: y.ravel()}).value)
    if (values < 0).any() and (values > 0).any():
        axes.contour(x, y, values.reshape(x.shape), levels=[0], colors=colour)


def _refuse_options(options: PlotOptions, *names: str) -> None:
    for name in names:
        if getattr(options, name) not in (None, "none"):
            raise cannot_plot(f"'{name}' does not apply to this problem's fit. Leave it out.", name)
