"""A complex response: Nyquist's plane, Bode's modulus and phase, and both parts' residuals."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lsq_core.arrays import AnyArray, Floats
from lsq_core.dispatch.stored_fit import StoredFit
from lsq_core.spec.artifacts import PlotOptions
from service.plots.canvas import COLOURS, MUTED, literal
from service.plots.panel import curve_columns, residual_label, residuals_of
from service.plots.points import draw_points
from service.plots.scales import drawable, is_geometric, make_logarithmic
from service.plots.series import Series, series_of


class _Trace(NamedTuple):
    x: Floats
    z: AnyArray


def draw_complex(
    figure: Figure, fits: dict[str, StoredFit], variable: str, options: PlotOptions
) -> None:
    """The `fits` are of the real part."""
    axes = figure.subplot_mosaic(
        [["plane", "modulus"], ["plane", "phase"], ["residual", "residual"]],
        height_ratios=[3, 3, 2],
    )
    plane, modulus, phase, residual = (
        axes[name] for name in ("plane", "modulus", "phase", "residual")
    )
    series = series_of(fits, variable)
    data = [_measured(each, variable) for each in series]
    x, z = (np.concatenate(each) for each in zip(*data, strict=True))
    if "x" in options.log if options.log else is_geometric(x):
        for view in (modulus, phase, residual):
            make_logarithmic(view, "x", x)
    if "y" in options.log if options.log else z.size and abs(z).max() > 30 * abs(z).min():
        make_logarithmic(modulus, "y", abs(z))
    # An impedance's arcs lie below the axis, and are drawn above it.
    is_flipped = bool(z.size and np.median(z.imag) < 0)
    for at, (each, measured) in enumerate(zip(series, data, strict=True)):
        colour, own = COLOURS[at], COLOURS[at if len(series) > 1 else 1]
        curve, label = _modelled(each, variable, modulus), literal(each.label, 30)
        views = [_views(trace, is_flipped) for trace in (measured, curve)]
        for view, points, line in zip((plane, modulus, phase), *views, strict=True):
            draw_points(view, drawable(points[0]), drawable(points[1]), colour)
            view.plot(*map(drawable, line), color=own, label=label, zorder=2.5)
        _draw_residuals(
            residual, each.fit, variable, (colour, colour) if len(series) > 1 else COLOURS[2:4]
        )
    first = series[0].fit
    real, imag = (literal(first.script.responses[first.at + at].name, 30) for at in (0, 1))
    label = literal(options.xlabel or variable)
    plane.set(xlabel=real, ylabel=f"−{imag}" if is_flipped else imag)
    plane.set_aspect("equal", adjustable="datalim")
    modulus.set(ylabel=literal(options.ylabel or "modulus"))
    phase.sharex(modulus)
    modulus.tick_params(labelbottom=False)
    phase.set(xlabel=label, ylabel="phase (°)")
    residual.axhline(0, color=MUTED, lw=0.8)
    residual.set(xlabel=label, ylabel=residual_label(first))
    if len(series) > 1:
        plane.legend()
    else:
        residual.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)


def _imaginary(fit: StoredFit) -> StoredFit:
    return fit.of_response(fit.at + 1)


def _measured(series: Series, variable: str, fitted: bool = False) -> _Trace:
    """In the rows that have both parts, along the variable."""
    real, imag = series.fit, _imaginary(series.fit)
    own = np.arange(len(real.block))[series.rows]
    _, first, second = np.intersect1d(_keys(real)[own], _keys(imag), return_indices=True)
    first = own[first]
    a, b = (each.fitted if fitted else each.block.observed for each in (real, imag))
    x = drawable(real.block.columns[variable][first])
    order = np.argsort(x)
    return _Trace(x[order], (a[first] + 1j * b[second])[order])


def _keys(fit: StoredFit) -> AnyArray:
    """Each point's row, and which of that row's replicates it is."""
    rows = np.asarray(fit.block.row)
    order = np.argsort(rows, kind="stable")
    repeat = np.empty(len(rows))
    repeat[order] = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
    return np.asarray(rows + 1j * repeat)


def _modelled(series: Series, variable: str, along: Axes) -> _Trace:
    if (columns := curve_columns(along, series, variable)) is None:
        return _measured(series, variable, fitted=True)
    real, imag = (each.band(columns).value for each in (series.fit, _imaginary(series.fit)))
    return _Trace(columns[variable], real + 1j * imag)


def _views(trace: _Trace, is_flipped: bool) -> list[tuple[Floats, Floats]]:
    x, z = trace
    phase = np.unwrap(np.nan_to_num(np.angle(z)))
    return [(z.real, -z.imag if is_flipped else z.imag), (x, abs(z)), (x, np.degrees(phase))]


def _draw_residuals(axes: Axes, fit: StoredFit, variable: str, colours: tuple[str, ...]) -> None:
    for part, colour in zip((fit, _imaginary(fit)), colours, strict=True):
        draw_points(axes, drawable(part.block.columns[variable]), residuals_of(part), colour)
        if colours[0] != colours[1]:
            axes.plot([], [], "o", color=colour, ms=4, label=literal(part.response, 30))
