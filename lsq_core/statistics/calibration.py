"""Reads a fitted curve backwards: where it reaches a response, and where its bands do.

The intervals invert the bands (Fieller, 1954; Schwenke and Milliken, 1991). So they are lopsided
where the curve bends, and have no end where it flattens within their reach.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.spec.prediction import Prediction

# The curve and its bands at values of the variable, each with the other inputs of some row.
Curve: TypeAlias = Callable[[Floats, Ints], Prediction]

_INSIDE, _OUTSIDE = 200, 120  # points of the grid
_NEAREST, _FARTHEST = 1e-9, 1e9  # of the fitted range
_ROUNDING = 1e-12
_CONTINUOUS = 1e-6  # of a cell's rise; more is left at a pole or a jump


class Readings(NamedTuple):
    value: Floats
    ci95: Floats
    pi95: Floats | None
    solutions: Ints  # how many there are: within the fitted range, or else beyond it


def grid_around(fitted: Floats) -> Floats:
    """Dense where the data are, toward zero, and ever wider beyond both ends."""
    least, most, steps = fitted.min(), fitted.max(), np.linspace(0, 1, _INSIDE)
    beyond = (most - least or 1.0) * np.geomspace(_NEAREST, _FARTHEST, _OUTSIDE)
    parts = [np.linspace(least, most, _INSIDE), np.quantile(fitted, steps)]
    parts += [least - beyond, most + beyond]
    if least >= 0 and most > 0:
        smallest = fitted[fitted > 0].min()
        parts += [np.zeros(1), smallest * np.geomspace(_NEAREST, 1, _OUTSIDE // 2)]
    return np.unique(np.concatenate(parts))


def read_backwards(
    curve: Curve, targets: Floats, rows: Ints, grid: Floats, ends: tuple[float, float]
) -> Readings:
    """`rows` are the `targets`' own, and equal where their curves are. `ends` were fitted."""
    distinct, which = np.unique(rows, return_inverse=True)
    band = curve(np.tile(grid, len(distinct)), np.repeat(distinct, len(grid)))
    heights = band.value.reshape(len(distinct), -1)
    followed = _followed(heights, grid, ends)[which]
    misses = np.where(followed, heights[which] - targets[:, None], np.nan)
    value, solutions = _roots(curve, targets, rows, grid, misses, ends)

    def interval(name: str) -> Floats:
        def excess(bands: Floats, target: Floats) -> Floats:
            return np.maximum(bands[..., 0] - target, target - bands[..., 1])

        def at(x: Floats, points: Ints) -> Floats:
            return excess(getattr(curve(x, rows[points]), name), targets[points])

        bands = getattr(band, name).reshape(len(distinct), -1, 2)[which]
        on_grid = np.where(followed, excess(bands, targets[:, None]), np.nan)
        return np.stack([_end(at, value, grid, on_grid, side) for side in (-1, 1)], axis=-1)

    pi95 = None if band.pi95 is None else interval("pi95")
    return Readings(value, interval("ci95"), pi95, solutions)


def _followed(heights: Floats, grid: Floats, ends: tuple[float, float]) -> Bools:
    """Beyond the data a curve counts only until it turns: past a pole is another branch."""
    followed: Bools = np.isfinite(heights)
    first, last = np.searchsorted(grid, ends)
    size = np.max(
        abs(heights[:, first : last + 1]), 1, where=followed[:, first : last + 1], initial=0
    )
    for outward in (slice(first, None, -1), slice(last, None)):
        rises = np.diff(heights[:, outward], axis=1)
        noise = _ROUNDING * size[:, None]
        has_risen = np.logical_or.accumulate(~(rises <= noise), axis=1)
        has_fallen = np.logical_or.accumulate(~(rises >= -noise), axis=1)
        followed[:, outward][:, 1:] &= ~(has_risen & has_fallen)
    return followed


def _roots(
    curve: Curve,
    targets: Floats,
    rows: Ints,
    grid: Floats,
    misses: Floats,
    ends: tuple[float, float],
) -> tuple[Floats, Ints]:
    """The lowest within the fitted range, or else the nearest to it."""

    def miss(x: Floats, points: Ints) -> Floats:
        return np.asarray(curve(x, rows[points]).value - targets[points]) if len(x) else x

    points, cells = np.nonzero(np.sign(misses[:, :-1]) * np.sign(misses[:, 1:]) < 0)
    roots = _root_between(miss, grid[cells], grid[cells + 1], points)
    rises = abs(misses[points, cells + 1] - misses[points, cells])
    is_root = abs(miss(roots, points)) <= _CONTINUOUS * rises + _ROUNDING * abs(targets[points])
    hit, nodes = np.nonzero(misses == 0)
    points, roots = np.append(points[is_root], hit), np.append(roots[is_root], grid[nodes])
    distances = abs(roots - np.clip(roots, *ends))
    order = np.lexsort([roots, distances, points])
    found, first = np.unique(points[order], return_index=True)
    value = np.full(len(targets), np.nan)
    value[found] = roots[order][first]
    inside, every = (
        np.bincount(each, minlength=len(targets)) for each in (points[distances == 0], points)
    )
    return value, np.where(inside > 0, inside, every)


def _end(
    excess: Callable[[Floats, Ints], Floats],
    value: Floats,
    grid: Floats,
    on_grid: Floats,
    side: int,
) -> Floats:
    """Where a band lets go of the response on that side. It does where `excess` is positive."""
    grid, on_grid, every = grid[::side], on_grid[:, ::side], np.arange(len(value))
    stops = (side * (grid - value[:, None]) > 0) & ~(on_grid <= 0)
    stop = stops.argmax(axis=1)
    inner = side * np.maximum(side * grid[np.maximum(stop - 1, 0)], side * value)
    # A dose ends at zero, where its curve does.
    ends = np.where(stops.any(axis=1) & (inner == 0), 0.0, side * np.inf)
    closed = np.flatnonzero(stops.any(axis=1) & (on_grid[every, stop] > 0))
    found = _root_between(excess, inner[closed], grid[stop[closed]], closed)
    ends[closed] = np.where(np.isnan(found), inner[closed], found)  # a band of no width
    has_band, solved = np.zeros(len(value), bool), np.flatnonzero(~np.isnan(value))
    if len(solved):
        has_band[solved] = ~np.isnan(excess(value[solved], solved))
    return np.where(has_band, ends, np.nan)


def _root_between(
    function: Callable[[Floats, Ints], Floats], one: Floats, other: Floats, points: Ints
) -> Floats:
    from scipy.optimize.elementwise import find_root  # slow to import, and seldom needed

    if not len(points):
        return one
    bracket = np.minimum(one, other), np.maximum(one, other)
    found = find_root(
        lambda x, at: function(x, at.astype(np.int64)), bracket, args=(points,), maxiter=100
    )
    return np.asarray(found.x)
