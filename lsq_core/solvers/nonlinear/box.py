"""Bounds, by an active set and projection. No offset from a bound is ever added."""

from collections.abc import Callable

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.linalg.linearization import Linearization
from lsq_core.solvers.nonlinear.point import Point

_FIRST_APPROACH = 0.9  # of the way to a bound
_MOST_SOLVES = 4  # for one step, each with more parameters held
_MOST_HALVINGS = 20
_PAST = 1 + 1e-12  # so that rounding cannot leave a step just short of the bound it aims at


class Box:
    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper = lower, upper
        self._open = bool(np.isinf(lower).all() and np.isinf(upper).all())
        self._approached = np.zeros(len(lower), dtype=bool)

    def free(self, point: Point) -> Bools | None:
        """The parameters that the gradient does not press against a bound; None for all."""
        if self._open:
            return None
        held = self._blocked(point.x, -point.gradient)
        return ~held if held.any() else None

    def clipped(self, x: Floats) -> Floats:
        return np.clip(x, self.lower, self.upper)

    def gap(self, point: Point) -> Floats:
        """How far downhill each parameter's bound is."""
        return np.where(point.gradient > 0, point.x - self.lower, self.upper - point.x)

    def next_x(
        self,
        x: Floats,
        model: Linearization,
        free: Bools | None,
        solve: Callable[[Linearization, Bools | None], Floats],
    ) -> Floats:
        """x after the step that `solve` finds for the free parameters, kept within the bounds."""
        if self._open:
            return x + solve(model, None)
        for _ in range(_MOST_SOLVES):
            step = np.zeros(len(x))
            step[slice(None) if free is None else free] = solve(model.restricted(free), free)
            blocked = self._blocked(x, step)
            free = ~blocked if free is None else free & ~blocked
            step[blocked] = 0.0
            if not (blocked.any() and free.any()):
                break
        return self._projected(x, model, step)

    def _blocked(self, x: Floats, direction: Floats) -> Bools:
        return ((x <= self.lower) & (direction < 0)) | ((x >= self.upper) & (direction > 0))

    def _projected(self, x: Floats, model: Linearization, step: Floats) -> Floats:
        """The best point on the projected path, from the whole step back to the first bound.

        A parameter stops short the first time that it heads for a bound. Models often degenerate
        there (an amplitude of 0 hides its rate), and one rash step should not end in that trap.
        """
        ahead = np.where(step < 0, self.lower, self.upper)
        crossing = np.abs(step) > np.abs(ahead - x)
        if not crossing.any():
            return self.clipped(x + step)
        limit = np.where(self._approached | ~crossing, ahead, x + _FIRST_APPROACH * (ahead - x))
        self._approached |= crossing
        low, high = np.minimum(x, limit), np.maximum(x, limit)
        first = float(np.min((limit - x)[crossing] / step[crossing])) * _PAST
        shares = [share for k in range(_MOST_HALVINGS) if (share := 0.5**k) > first]
        path = (np.clip(x + share * step, low, high) for share in (*shares, first))
        return max(path, key=lambda candidate: model.gain(candidate - x))
