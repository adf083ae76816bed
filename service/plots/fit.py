"""The data with the fitted curve and its confidence band, over the residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lsq_core.arrays import Floats
from lsq_core.dispatch.stored_fit import StoredFit
from lsq_core.spec.artifacts import PlotOptions
from lsq_core.spec.results import BatchResult, FitResult
from lsq_core.spec.rounding import number, with_error
from lsq_core.spec.solution import Solution
from service.plots.canvas import COLOURS, MUTED, add_legend, literal, new_figure
from service.plots.other_fits import draw_implicit, matrix_figure
from service.plots.points import draw_points
from service.plots.scales import across, drawable, is_geometric, make_logarithmic
from service.plots.series import Series, curves_note, fits_of, horizontal_variable, series_of

_CURVE_POINTS = 1200


def fit_figure(solution: Solution, options: PlotOptions) -> Figure:
    result = solution.result
    if not isinstance(result, FitResult | BatchResult) or result.model is None:
        return matrix_figure(solution, options)
    fits = fits_of(solution, options)
    first = next(iter(fits.values()))
    curves = [fit.curve for fit in fits.values() if fit.curve is not None]
    figure = new_figure(result.model, result, _facts(result, fits), curves)
    if first.model.implicit:
        draw_implicit(figure, fits, options)
        return figure
    variable = horizontal_variable(first, options.against)
    series = series_of(fits, variable)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    _set_scales(upper, series, variable, options)
    # One series has its curve in a colour of its own; several need a colour each.
    colours = list(zip(COLOURS, COLOURS if len(series) > 1 else COLOURS[1:], strict=False))
    for each, (colour, _) in zip(series, colours, strict=False):
        _draw_data(upper, lower, each, variable, colour)
    limits = upper.get_ylim()
    for each, (_, colour) in zip(series, colours, strict=False):
        _draw_model(upper, each, variable, colour, alone=len(series) == 1)
    _keep_near(upper, limits)
    lower.axhline(0, color=MUTED, lw=0.8)
    response = literal(first.response.replace("`", ""), 40)
    upper.set_ylabel(response)
    origin = result.origins.get(variable or "")
    unit = f" (seconds since {origin})" if origin else ""
    lower.set_xlabel(f"fitted {response}" if variable is None else literal(variable) + unit)
    lower.set_ylabel("residual" if _deviations(first) is None else "residual / σ")
    if len(series) > 1:
        add_legend(upper)
    elif upper.get_legend_handles_labels()[0]:
        upper.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    figure.align_ylabels()
    return figure


def _facts(result: FitResult | BatchResult, fits: dict[str, StoredFit]) -> list[str]:
    """The estimates that hold for all that is drawn."""
    facts = curves_note(result, list(fits)) if isinstance(result, BatchResult) else []
    curve = next(iter(fits.values())).curve
    for name, estimate in [*result.params.items(), *result.derived.items()]:
        value, error = estimate.value, estimate.stderr
        if np.ndim(value):
            if len(fits) > 1:
                continue
            value, error = value[curve], error[curve]
        fixed = getattr(estimate, "fixed", False)
        text = f"{number(value)} (fixed)" if fixed else " ± ".join(with_error(value, error))
        facts.append(f"{name[:24]} = {text}")
    return facts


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


def _deviations(fit: StoredFit) -> Floats | None:
    return np.sqrt(fit.fitted) if fit.result.loss == "poisson" else fit.block.sigma


def _draw_data(upper: Axes, lower: Axes, series: Series, variable: str | None, colour: str) -> None:
    fit, rows, points = series.fit, series.rows, series.fit.block
    x = _abscissa(series, variable)
    x_error = points.sigma_x.get(variable or "")
    draw_points(
        upper,
        x,
        drawable(points.observed[rows]),
        colour,
        x_error=None if x_error is None else drawable(x_error[rows]),
        y_error=None if points.sigma is None else drawable(points.sigma[rows]),
    )
    residuals, deviations = points.observed - fit.fitted, _deviations(fit)
    scaled = residuals if deviations is None else residuals / deviations
    draw_points(lower, x, drawable(scaled[rows]), colour)


def _draw_model(
    axes: Axes, series: Series, variable: str | None, colour: str, *, alone: bool
) -> None:
    x = _abscissa(series, variable)
    finite = x[np.isfinite(x)]
    label = "fit" if alone else literal(series.label, 30)
    if not finite.size:
        axes.plot([], [], color=colour, label=label)
    elif variable is None:
        ends = across(axes, "x", finite.min(), finite.max(), 100)
        axes.plot(ends, ends, color=colour, label="observed = fitted" if alone else label)
    elif series.held is None:
        fitted = drawable(series.fit.fitted[series.rows])
        stride = max(1, len(x) // _CURVE_POINTS)
        axes.plot(x[::stride], fitted[::stride], "_", color=colour, mew=1.5, ms=8, label=label)
    else:
        # The data's own places too: where they crowd, the curve may have a narrow feature.
        grid = across(axes, "x", finite.min(), finite.max(), _CURVE_POINTS)
        grid = np.union1d(grid, finite[:: max(1, len(finite) // _CURVE_POINTS)])
        held = {name: np.full(len(grid), value) for name, value in series.held.items()}
        band = series.fit.band({variable: grid, **held})
        axes.plot(grid, drawable(band.value), color=colour, label=label, zorder=2.5)
        if np.isfinite(band.ci95).any():
            low, high = drawable(band.ci95).T
            band_label = "95% confidence band" if alone else None
            axes.fill_between(grid, low, high, color=colour, alpha=0.2, lw=0, label=band_label)


def _keep_near(axes: Axes, data_limits: tuple[float, float]) -> None:
    """A pole, or a band without bounds, must not squeeze the data into a line."""
    transform = axes.yaxis.get_transform()
    low, high = transform.transform(np.array(data_limits))
    room = (high - low) / 3
    widest = transform.inverted().transform(np.array([low - room, high + room]))
    bottom, top = np.clip(axes.get_ylim(), *widest)
    if bottom < top:
        axes.set_ylim(bottom, top)
