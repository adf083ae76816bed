"""A fit as numbers, for the web page to draw: the same series, curves and bands as its figure.

Of many points it takes a selection, which keeps the largest residuals all along the axis.
"""

from typing import Any

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.dispatch.stored_fit import StoredFit
from lsq_core.spec.choice_tables import label_of
from lsq_core.spec.results import BatchResult, FitResult
from lsq_core.spec.solution import RIVAL_CURVES, Solution
from service.plots.panel import has_error_bars, residual_label, residuals_of
from service.plots.scales import drawable, is_geometric
from service.plots.series import Series, curves_note, fits_of, horizontal_variable, series_of
from service.plots.terms import terms_at
from service.plots.window import Window

_MOST_POINTS = 1500
_MOST_SERIES = 16
_CURVE_POINTS = 400


def traces(solution: Solution, window: Window) -> dict[str, Any] | None:
    """None for a fit that is no set of curves over one axis."""
    result = solution.result
    if not isinstance(result, FitResult | BatchResult) or result.model is None:
        return None
    fits = fits_of(solution, window.plot_options)
    first = next(iter(fits.values()))
    if first.model.implicit or len(solution.arrays.get("shape", ())) == 2:
        return None
    responses = [first.of_response(at) for at in range(len(first.script.responses))]
    variables = {horizontal_variable(each, None) for each in responses}
    if len(variables) > 1 or len(responses) * len(fits) > _MOST_SERIES:
        return None
    (variable,) = variables
    names = [each.response.replace("`", "") for each in responses]
    series = [
        (", ".join(filter(None, (name * (len(names) > 1), each.label))), each)
        for at, name in enumerate(names)
        for each in series_of({key: fit.of_response(at) for key, fit in fits.items()}, variable)
    ]
    x = np.concatenate([_abscissa(each, variable) for _, each in series])
    is_log = variable is not None and is_geometric(x) and not (x <= 0).any()
    is_log = "x" in window.log if window.log else is_log
    drawn = [
        {"label": label, **_trace(each, variable, window, is_log, _MOST_POINTS // len(series))}
        for label, each in series
    ]
    notes = curves_note(result, list(fits)) if isinstance(result, BatchResult) else []
    if result.kept_points:
        notes.append(
            f"All {result.n_points:,} points were fitted, and a sample of {result.kept_points:,} "
            "was kept to be drawn."
        )
    return {
        "x_label": variable or f"fitted {names[0]}",
        "y_label": ", ".join(names),
        "residual_label": residual_label(first),
        "log_x": is_log,
        "series": drawn,
        "others": _others(series[0][1], variable, drawn[0]["curve"]) if len(series) == 1 else [],
        "notes": notes + ["Points at x ≤ 0 are off this axis."] * (is_log and bool((x <= 0).any())),
    }


def _abscissa(series: Series, variable: str | None) -> Floats:
    fit = series.fit
    return drawable((fit.fitted if variable is None else fit.block.columns[variable])[series.rows])


def _trace(
    series: Series, variable: str | None, window: Window, is_log: bool, most: int
) -> dict[str, Any]:
    block, x = series.fit.block, _abscissa(series, variable)
    residuals = residuals_of(series.fit)[series.rows]
    inside = np.flatnonzero((x >= window.low) & (x <= window.high))
    kept = inside[_selection(x[inside], residuals[inside], most)]

    def at_points(values: Floats | None) -> Floats | None:
        return None if values is None else drawable(values[series.rows][kept])

    return {
        "count": len(inside),
        "x": x[kept],
        "y": at_points(block.observed),
        "sigma": at_points(block.sigma) if has_error_bars(series.fit) else None,
        "sigma_x": at_points(block.sigma_x.get(variable or "")),
        "residual": residuals[kept],
        "curve": _curve(series, variable, x, kept, window, is_log),
    }


def _selection(x: Floats, residuals: Floats, most: int) -> Ints:
    """Points at random, and the least and greatest residual of each stretch of the axis."""
    if len(x) <= most:
        return np.arange(len(x))
    order, values = np.argsort(x, kind="stable"), np.nan_to_num(residuals)
    extremes = [
        stretch[pick(values[stretch])]
        for stretch in np.array_split(order, max(1, most // 20))
        for pick in (np.argmin, np.argmax)
    ]
    chance = np.random.default_rng(0).choice(len(x), most - len(extremes), replace=False)
    return np.union1d(chance, [*extremes, order[0], order[-1]])


def _curve(
    series: Series, variable: str | None, x: Floats, kept: Ints, window: Window, is_log: bool
) -> dict[str, Floats] | None:
    fit, shown = series.fit, x[np.isfinite(x) & ((x > 0) | (not is_log))]
    if not shown.size:
        return None
    low, high = max(shown.min(), window.low), min(shown.max(), window.high)
    if low > high:
        return None
    if variable is None:
        return dict.fromkeys(("x", "y", "low", "high"), np.array([low, high]))
    if not fit.model.row_by_row:
        band, order = fit.band(fit.block.inputs), kept[np.argsort(x[kept])]
        at = order if fit.block.outputs is None else fit.block.outputs[order]
        grid, value, ci95 = x[order], band.value[at], band.ci95[at]
    elif series.held is None:
        return None
    else:
        # The data's own places too: where they crowd, the curve may have a narrow feature.
        even = (np.geomspace if is_log else np.linspace)(low, high, _CURVE_POINTS)
        grid = np.union1d(even, x[kept][:: max(1, len(kept) // _CURVE_POINTS)])
        band = fit.band(_columns(series, variable, grid))
        value, ci95 = band.value, band.ci95
    ends = drawable(ci95).T.copy()
    return {"x": grid, "y": drawable(value), "low": ends[0], "high": ends[1]}


def _columns(series: Series, variable: str, grid: Floats) -> dict[str, Floats]:
    held = series.held or {}
    return {variable: grid} | {name: np.full(len(grid), at) for name, at in held.items()}


def _others(
    series: Series, variable: str | None, curve: dict[str, Floats] | None
) -> list[dict[str, Any]]:
    """The candidates that come next in the ranking, or else the terms of a sum."""
    fit = series.fit
    if variable is None or curve is None or not fit.model.row_by_row:
        return []
    if RIVAL_CURVES in fit.arrays:
        return _rivals(fit)
    terms = terms_at(fit, _columns(series, variable, curve["x"]), variable, False)
    return [
        {"label": f"term {at + 1}", "x": curve["x"], "y": drawable(term)}
        for at, term in enumerate(terms)
    ]


def _rivals(fit: StoredFit) -> list[dict[str, Any]]:
    x, *curves = drawable(np.asarray(fit.arrays[RIVAL_CURVES]))
    ranking = fit.result.ranking or []
    return [
        {"label": label_of(entry, ranking)[:60], "x": x, "y": y}
        for entry, y in zip(ranking[1:], curves, strict=False)
        if np.isfinite(y).any()
    ]
