"""One response's data with the fitted curve and its confidence band, over its residuals."""

import numpy as np
from matplotlib.axes import Axes

from lsq_core.arrays import Floats
from lsq_core.dispatch.stored_fit import StoredFit
from lsq_core.spec.artifacts import PlotOptions
from lsq_core.spec.choice_tables import label_of
from lsq_core.spec.solution import RIVAL_CURVES
from service.plots.canvas import COLOURS, MUTED, add_legend, literal
from service.plots.points import draw_points
from service.plots.scales import across, drawable, is_geometric, make_logarithmic
from service.plots.series import Series, horizontal_variable, series_of
from service.plots.terms import terms_at

CURVE_POINTS = 1200


def draw_panel(upper: Axes, lower: Axes, fits: dict[str, StoredFit], options: PlotOptions) -> None:
    first = next(iter(fits.values()))
    variable = horizontal_variable(first, options.against)
    series = series_of(fits, variable)
    _set_scales(upper, series, variable, options)
    # One series has its curve in a colour of its own; several need a colour each.
    colours = list(zip(COLOURS, COLOURS if len(series) > 1 else COLOURS[1:], strict=False))
    for each, (colour, _) in zip(series, colours, strict=False):
        _draw_data(upper, lower, each, variable, colour)
    limits = upper.get_ylim()
    for each, (_, colour) in zip(series, colours, strict=False):
        draw_model(upper, each, variable, colour, alone=len(series) == 1)
    if RIVAL_CURVES in first.arrays and variable is not None and not options.terms:
        _draw_rivals(upper, first)
    elif len(series) == 1 and variable is not None and options.terms is not False:
        _draw_terms(upper, series[0], variable, asked=bool(options.terms))
    _keep_near(upper, limits)
    lower.axhline(0, color=MUTED, lw=0.8)
    response = literal(first.response.replace("`", ""), 40)
    upper.set_ylabel(literal(options.ylabel) if options.ylabel else response)
    label = f"fitted {response}" if variable is None else literal(variable)
    lower.set_xlabel(literal(options.xlabel) if options.xlabel else label)
    lower.set_ylabel(residual_label(first))
    if len(series) > 1 or RIVAL_CURVES in first.arrays:
        add_legend(upper)
    elif upper.get_legend_handles_labels()[0]:
        upper.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)


def deviations_of(fit: StoredFit) -> Floats | None:
    return np.sqrt(fit.fitted) if fit.result.loss == "poisson" else fit.block.sigma


def has_error_bars(fit: StoredFit) -> bool:
    """Errors that are only relative have no size to draw."""
    return fit.result.errors != "scaled"


def residual_label(fit: StoredFit) -> str:
    if deviations_of(fit) is None:
        return "residual"
    return "residual / σ" if has_error_bars(fit) else "weighted residual"


def residuals_of(fit: StoredFit) -> Floats:
    """In units of their errors, where there are any."""
    residuals, deviations = fit.block.observed - fit.fitted, deviations_of(fit)
    return drawable(residuals if deviations is None else residuals / deviations)


def curve_columns(axes: Axes, series: Series, variable: str) -> dict[str, Floats] | None:
    """The variables along a smooth curve through the series, if the model has one."""
    x = _abscissa(series, variable)
    finite = x[np.isfinite(x)]
    if series.held is None or not finite.size or not series.fit.model.row_by_row:
        return None
    # The data's own places too: where they crowd, the curve may have a narrow feature.
    grid = across(axes, "x", finite.min(), finite.max(), CURVE_POINTS)
    grid = np.union1d(grid, finite[:: max(1, len(finite) // CURVE_POINTS)])
    return {variable: grid} | {name: np.full(len(grid), at) for name, at in series.held.items()}


def _abscissa(series: Series, variable: str | None) -> Floats:
    fit = series.fit
    return drawable((fit.fitted if variable is None else fit.block.columns[variable])[series.rows])


def _set_scales(
    axes: Axes, series: list[Series], variable: str | None, options: PlotOptions
) -> None:
    x = np.concatenate([_abscissa(each, variable) for each in series])
    if "x" in options.log if options.log else variable is not None and is_geometric(x):
        make_logarithmic(axes, "x", x)
    if "y" in (options.log or ""):
        y = np.concatenate([each.fit.block.observed[each.rows] for each in series])
        make_logarithmic(axes, "y", drawable(y))


def _draw_data(upper: Axes, lower: Axes, series: Series, variable: str | None, colour: str) -> None:
    fit, rows, points = series.fit, series.rows, series.fit.block
    x, y = _abscissa(series, variable), drawable(points.observed[rows])
    draw_points(lower, x, residuals_of(fit)[rows], colour)
    if fit.script.responses[fit.at].is_replicated:
        _draw_replicates(upper, x, y, colour)
        return
    x_error = points.sigma_x.get(variable or "")
    draw_points(
        upper,
        x,
        y,
        colour,
        x_error=None if x_error is None else drawable(x_error[rows]),
        y_error=None if points.sigma is None else drawable(points.sigma[rows]),
    )


def _draw_replicates(axes: Axes, x: Floats, y: Floats, colour: str) -> None:
    """Their mean, and their standard deviation as a bar."""
    places, which, counts = np.unique(x, return_inverse=True, return_counts=True)
    means = np.bincount(which, y) / counts
    spread = np.sqrt(np.bincount(which, (y - means[which]) ** 2) / (counts - 1))
    draw_points(axes, places, means, colour, y_error=spread)


def draw_model(
    axes: Axes, series: Series, variable: str | None, colour: str, *, alone: bool
) -> None:
    fit, x = series.fit, _abscissa(series, variable)
    finite = x[np.isfinite(x)]
    label = "fit" if alone else literal(series.label, 30)
    if not finite.size:
        axes.plot([], [], color=colour, label=label)
    elif variable is None:
        ends = across(axes, "x", finite.min(), finite.max(), 100)
        axes.plot(ends, ends, color=colour, label="observed = fitted" if alone else label)
    elif (columns := curve_columns(axes, series, variable)) is not None:
        band = fit.band(columns)
        _draw_band(axes, columns[variable], band.value, band.ci95, colour, label, alone)
    elif not fit.model.row_by_row:
        band, order = fit.band(fit.block.inputs), np.argsort(x)
        at = (np.arange(len(x)) if fit.block.outputs is None else fit.block.outputs)[order]
        _draw_band(axes, x[order], band.value[at], band.ci95[at], colour, label, alone)
    else:
        fitted, stride = drawable(fit.fitted[series.rows]), max(1, len(x) // CURVE_POINTS)
        axes.plot(x[::stride], fitted[::stride], "_", color=colour, mew=1.5, ms=8, label=label)


def _draw_band(
    axes: Axes, x: Floats, value: Floats, ci95: Floats, colour: str, label: str, alone: bool
) -> None:
    axes.plot(x, drawable(value), color=colour, label=label, zorder=2.5)
    if np.isfinite(ci95).any():
        low, high = drawable(ci95).T
        band_label = "95% confidence band" if alone else None
        axes.fill_between(x, low, high, color=colour, alpha=0.2, lw=0, label=band_label)


def _draw_terms(axes: Axes, series: Series, variable: str, asked: bool) -> None:
    if (columns := curve_columns(axes, series, variable)) is None:
        return
    for at, term in enumerate(terms_at(series.fit, columns, variable, asked)):
        colour, label = COLOURS[2:][at % (len(COLOURS) - 2)], None if at else "terms"
        axes.plot(columns[variable], drawable(term), "--", color=colour, lw=1.1, label=label)


def _draw_rivals(axes: Axes, fit: StoredFit) -> None:
    """The candidates that come next in the ranking."""
    x, *curves = drawable(np.asarray(fit.arrays[RIVAL_CURVES]))
    ranking = fit.result.ranking or []
    for entry, curve, colour in zip(ranking[1:], curves, COLOURS[2:], strict=False):
        if np.isfinite(curve).any():
            verdict = "not converged" if entry.delta is None else f"ΔAICc {entry.delta:.1f}"
            label = f"{literal(label_of(entry, ranking), 36)}\n{verdict}"
            axes.plot(x, curve, "--", color=colour, lw=1.2, label=label)


def _keep_near(axes: Axes, data_limits: tuple[float, float]) -> None:
    """A pole, or a band without bounds, must not squeeze the data into a line."""
    transform = axes.yaxis.get_transform()
    low, high = transform.transform(np.array(data_limits))
    room = (high - low) / 3
    widest = transform.inverted().transform(np.array([low - room, high + room]))
    bottom, top = np.clip(axes.get_ylim(), *widest)
    if bottom < top:
        axes.set_ylim(bottom, top)
