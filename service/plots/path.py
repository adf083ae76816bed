"""The iterates of two unknowns on the contours of the objective."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import RectBivariateSpline

from lsq_core.arrays import Floats
from lsq_core.dispatch.stored_fit import StoredFit
from lsq_core.spec.artifacts import PlotOptions
from lsq_core.spec.phrases import quoted
from lsq_core.spec.results import FitResult, Result
from lsq_core.spec.solution import Solution
from service.plots.canvas import COLOURS, INK, cannot_plot, literal, new_figure
from service.plots.iterations import iterates_of, require_rows, start_note
from service.plots.scales import drawable

_Surface: TypeAlias = Callable[[Floats, Floats], Floats]

_GRID = 160
_LEAST_NODES, _MOST_NODES = 10, 55
_BUDGET = 5e8  # about a second
_OVERHEAD_IN_POINTS = 3000
_COST_OF_DISTANCES = 8
_LEVELS = 14
_MOST_MARKED = 200


def path_figure(solution: Solution, options: PlotOptions) -> Figure:
    result = solution.result
    names, iterates = iterates_of(solution, "kind")
    pair = _pair(names, options.unknowns)
    iterations = drawable(result.history["iteration"])
    rows = require_rows(iterations, options) & np.isfinite(iterates[:, pair]).all(axis=1)
    if not rows.any():
        raise cannot_plot("These iterates are too large to draw. Choose earlier ones.", "from")
    path = iterates[rows][:, pair]
    surface = _surface(solution, pair)
    note = ["The contours hold the other parameters at their fitted values."] * (len(names) > 2)
    figure = new_figure("The path on the objective's contours", result, start_note(result) + note)
    axes = figure.subplots()
    is_whole = options.from_ is None and options.to is None
    least = _error_reach(result, [names[index] for index in pair]) if is_whole else np.zeros(2)
    # Unknowns of a linear problem share a unit, and right angles should look it.
    square = not isinstance(result, FitResult)
    x, y = _grid(path, least, square=square)
    _draw_contours(axes, x, y, drawable(surface(x, y)))
    first, last = iterations[rows][[0, -1]]
    axes.plot(*path.T, color=COLOURS[1], marker="o" * (len(path) <= _MOST_MARKED), ms=3.5, lw=1.4)
    axes.plot(*path[0], "o", ms=8, color="white", mec=INK, mew=1.4, label=f"iteration {first:,.0f}")
    axes.plot(*path[-1], "*", ms=14, color=INK, mec="white", label=f"iteration {last:,.0f}")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    axes.set(xlabel=literal(names[pair[0]]), ylabel=literal(names[pair[1]]))
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    if square:
        axes.set_aspect("equal")
    return figure


def _pair(names: list[str], unknowns: str | None) -> list[int]:
    if len(names) < 2:
        raise cannot_plot("A path needs two unknowns. Use kind=history with column=x.", "kind")
    chosen = names[:2] if unknowns is None else [name.strip() for name in unknowns.split(",")]
    if len(chosen) != 2 or len(set(chosen) & set(names)) != 2:
        detail = f"'unknowns' must be two of {quoted(names)}, with a comma between them."
        raise cannot_plot(detail, "unknowns")
    return [names.index(name) for name in chosen]


def _surface(solution: Solution, pair: list[int]) -> _Surface:
    result = solution.result
    if isinstance(result, FitResult):
        return _formula_surface(StoredFit(result, solution.arrays), pair)
    if "quadratic_form" not in solution.arrays:
        detail = (
            "A linear or quadratic problem has a path only when it has two unknowns. Use "
            "kind=history with column=x."
        )
        raise cannot_plot(detail, "kind")
    form = solution.arrays["quadratic_form"][np.ix_([*pair, 2], [*pair, 2])]

    def surface(x: Floats, y: Floats) -> Floats:
        # Taken about the middle, so that a close view is not lost to rounding.
        middle = np.array([x.mean(), y.mean(), 1.0])
        steps = np.stack(np.meshgrid(x - middle[0], y - middle[1]), axis=-1)
        return np.asarray(((steps @ form[:2, :2] + 2 * form[:2] @ middle) * steps).sum(axis=-1))

    return surface


def _formula_surface(fit: StoredFit, pair: list[int]) -> _Surface:
    """Each node costs a pass over the data, so a spline fills in between fewer nodes."""
    count = _affordable_nodes(fit)
    places = [fit.free[index] for index in pair]

    def objective(*point: float) -> float:
        values = fit.values.copy()
        values[places] = point
        return fit.objective(values)

    def surface(x: Floats, y: Floats) -> Floats:
        nodes, fine = np.linspace(0, 1, count), np.linspace(0, 1, len(x))
        xs, ys = (np.linspace(each[0], each[-1], count) for each in (x, y))
        coarse = drawable([[objective(at_x, at_y) for at_x in xs] for at_y in ys])
        known = np.isfinite(coarse)
        if not known.any():
            return np.full((len(y), len(x)), np.nan)
        # On this scale a wall that rises by decades does not make the spline ring.
        lowest = coarse[known].min()
        unit = np.percentile(coarse[known] - lowest, 25) or 1.0
        heights = np.arcsinh((np.where(known, coarse, coarse[known].max()) - lowest) / unit)
        degree = 3 if known.all() else 1
        smooth = RectBivariateSpline(nodes, nodes, heights, kx=degree, ky=degree)(fine, fine)
        inside = RectBivariateSpline(nodes, nodes, known, kx=1, ky=1)(fine, fine) > 0.999
        return np.where(inside, smooth, np.nan)

    return surface


def _affordable_nodes(fit: StoredFit) -> int:
    """Along one side. A pass costs about the formula's length times the points."""
    result = fit.result
    characters = len(result.model or "".join(fit.arrays["residuals"]))
    cost = characters * (result.n_points + _OVERHEAD_IN_POINTS)
    if result.method == "odr":
        cost *= _COST_OF_DISTANCES
    return int(np.clip(np.sqrt(_BUDGET / cost), _LEAST_NODES, _MOST_NODES))


def _error_reach(result: Result, names: list[str]) -> Floats:
    """From a start that the search found, the path alone is too short to show any landscape."""
    if not isinstance(result, FitResult) or not result.converged:
        return np.zeros(2)
    errors = [result.params[name].stderr if name in result.params else 0 for name in names]
    return 2 * np.nan_to_num(drawable(errors))


def _grid(path: Floats, least: Floats, *, square: bool) -> tuple[Floats, Floats]:
    low, high = path.min(axis=0), path.max(axis=0)
    middle = (low + high) / 2
    half = np.where(high > low, 0.68 * (high - low), np.abs(middle) / 4)
    half = np.maximum(np.maximum(half, least), np.abs(middle) * 1e-11)
    if square:
        half = np.array([1.7, 1]) * max(half[0] / 1.7, half[1])
    half[half == 0] = 1
    x, y = np.linspace(middle - half, middle + half, _GRID).T
    return x, y


def _draw_contours(axes: Axes, x: Floats, y: Floats, heights: Floats) -> None:
    """Levels by the area that they enclose show a valley whatever its steepness."""
    axes.grid(False)
    finite = heights[np.isfinite(heights)]
    shares = np.linspace(0, 1, _LEVELS + 1) ** 2
    levels = np.unique(np.quantile(finite, shares)) if finite.size else finite
    if len(levels) > 2:
        colours = colormaps["Blues"](np.linspace(0.55, 0.02, len(levels) - 1))
        axes.contourf(x, y, heights, levels=levels, colors=colours)
        axes.contour(
            x, y, heights, levels=levels[1:-1], colors="white", linewidths=0.6, linestyles="solid"
        )
