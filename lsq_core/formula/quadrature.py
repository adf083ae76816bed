"""Many integrals at once, by Gauss–Legendre panels that are halved where they are inexact.

A panel's error is judged by the last Legendre coefficients of its values, which are null rules
(Berntsen and Espelid, 1991). A change of variable flattens the ends, which removes a singularity
like 1/√u and brings an infinite limit near.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.polynomial import legendre

from lsq_core.arrays import Bools, Floats, Ints

# From some integrals and a row of points for each, to functions × integrals × points.
Integrands: TypeAlias = Callable[[Ints, Floats], Floats]

_NODES, _WEIGHTS = legendre.leggauss(32)
_RULES = _WEIGHTS[:, None] * legendre.legvander(_NODES, 31)[:, [0, 28, 29, 30, 31]]
_TOLERANCE = 1e-11  # of the integral of |f|, for each panel
_MOST_HALVINGS = 45
_MOST_PANELS = 256  # of one integral, in one round
_SPARE_PANELS = 50_000
_PANELS_AT_ONCE = 512
_PANELS_TO_INFINITY = 16
_REACH = 70.0  # the logarithm of the furthest point from a finite limit, and of 1/nearest


@dataclass
class Quadrature:
    panels: int = 2  # to begin with
    worst_error: float = 0.0  # the largest relative one that has been left, as estimated
    allowed_error: float = np.inf  # an integral with more is NaN
    # The panels that an outermost call, with the integrals inside it, may still add by halving.
    _spare: int = 0
    _depth: int = 0

    def integrate(self, integrands: Integrands, count: int, lower: Floats, upper: Floats) -> Floats:
        """`count` functions × the integrals"""
        is_open = np.isinf(lower).any() or np.isinf(upper).any()
        panels = self.panels * (_PANELS_TO_INFINITY if is_open else 1)
        totals, size = np.zeros((count, len(lower))), max(1, 4 * _PANELS_AT_ONCE // panels)
        if not self._depth:
            self._spare = _SPARE_PANELS + _MOST_PANELS * len(lower)
        self._depth += 1
        try:
            for first in range(0, len(lower), size):
                rows = np.arange(first, min(first + size, len(lower)))
                totals[:, rows] = self._adapt(integrands, rows, lower, upper, panels)
        finally:
            self._depth -= 1
        return totals

    def _adapt(
        self, integrands: Integrands, rows: Ints, lower: Floats, upper: Floats, panels: int
    ) -> Floats:
        owner, width = np.repeat(np.arange(len(rows)), panels), 1 / panels
        starts = np.tile(np.arange(panels) * width, len(rows))
        totals = sizes = errors = np.zeros(1)

        def by_owner(values: Floats) -> Floats:
            return np.array([np.bincount(owner, each, len(rows)) for each in values])

        for halvings in range(_MOST_HALVINGS + 1):
            value, size, error = _on_panels(integrands, rows[owner], starts, width, lower, upper)
            is_rough = (error > _TOLERANCE * (sizes + by_owner(size))[:, owner]).any(axis=0)
            is_crowded = 2 * np.bincount(owner, is_rough) > max(_MOST_PANELS, panels)
            is_rough &= ~is_crowded[owner] & (halvings < _MOST_HALVINGS and self._spare > 0)
            self._spare -= 2 * int(is_rough.sum())
            totals, sizes, errors = (
                so_far + by_owner(np.where(is_rough, 0.0, each))
                for so_far, each in ((totals, value), (sizes, size), (errors, error))
            )
            if not is_rough.any():
                break
            width /= 2
            owner = np.repeat(owner[is_rough], 2)
            starts = (starts[is_rough, None] + [0, width]).ravel()
        self.worst_error = np.fmax.reduce(errors / sizes, axis=None, initial=self.worst_error)
        return np.where(errors > self.allowed_error * sizes, np.nan, totals)


def _on_panels(
    integrands: Integrands, rows: Ints, starts: Floats, width: float, lower: Floats, upper: Floats
) -> Floats:
    """The integral, that of the magnitude, and the error; each as functions × panels."""
    found = []
    for first in range(0, len(rows), _PANELS_AT_ONCE):
        some = slice(first, first + _PANELS_AT_ONCE)
        shares = starts[some, None] + (_NODES + 1) * (width / 2)
        ends = lower[rows[some], None], upper[rows[some], None]
        points, stretch = _mapped(shares, *ends)
        values = integrands(rows[some], points) * (stretch * (width / 2))
        if not np.isfinite(values).all():
            # Nothing is left of an empty range, or at a singular end. Far towards infinity, a
            # quotient of exponentials is NaN where it has long been negligible.
            is_lost = (points == ends[0]) | (points == ends[1])
            is_far = np.isinf(ends[1] - ends[0]) & np.isnan(values) & _after_zero(values)
            values = np.where(is_lost | is_far, 0.0, values)
        sums = values @ _RULES
        # What has not died away where an infinite range is cut off may never do so.
        is_cut = np.isinf(ends[1] - ends[0]) & (
            abs(starts[some, None] - [0, 1 - width]) < width / 2
        )
        beyond = (abs(values[..., [0, -1]]) * is_cut).sum(axis=-1) / (_REACH * width)
        error = abs(sums[..., 1:]).max(axis=-1) + beyond
        found.append([sums[..., 0], abs(values) @ _WEIGHTS, error])
    return np.concatenate(found, axis=-1)


def _after_zero(values: Floats) -> Bools:
    """Whether a panel has no value but 0 and NaN, or has underflowed before it became NaN."""
    return np.asarray(((values == 0).any(axis=-1) | np.isnan(values).all(axis=-1))[..., None])


def _mapped(shares: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The points for shares between 0 and 1, and their derivative."""
    rest, length = 1 - shares, upper - lower
    near = np.minimum(shares, rest)
    inward = length * (near * near * (3 - 2 * near))
    points = np.where(shares < rest, lower + inward, upper - inward)
    stretch = 6 * length * (shares * rest)
    if np.isinf(length).any():
        # On a logarithmic scale, since the integrand's own is unknown.
        is_open, way = np.isinf([lower, upper]), np.sign(length)
        far = np.exp(_REACH * (shares - rest))
        one_sided = np.where(is_open[0], upper - way * far, lower + way * far)
        angle = 2 * _REACH * (shares - rest)
        unit = way * np.exp(-_REACH)
        both = is_open.all(axis=0)
        points = np.where(
            both, unit * np.sinh(angle), np.where(np.isinf(length), one_sided, points)
        )
        stretch = np.where(np.isinf(length), 2 * _REACH * way * far, stretch)
        stretch = np.where(both, 4 * _REACH * unit * np.cosh(angle), stretch)
    return points, stretch
