"""Levenberg–Marquardt from many starts at once, in the logarithms of the parameters.

Rates span decades and keep their sign, which steps in logarithms respect. The damping is the same
for all of them, so one that hardly matters yet stays where it is and does not run away (Transtrum
and Sethna, 2012).
"""

from dataclasses import dataclass

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.models.model import Model
from lsq_core.runtime.control import Control
from lsq_core.search.landscape import Candidates

_FIRST_DAMPING = 1e-2  # of the largest curvature
_LONGEST_STEP = 1.5  # in a logarithm
_SETTLED = 1e-5  # the relative gain below which a descent ends
_HOPELESS = 1e4  # a damping
_NUMBERS_A_CALL = 100_000  # in the Jacobians, between two looks at the deadline


@dataclass
class Population:
    """`values` have a row a start, and a column for each of the `model`'s parameters."""

    model: Model
    free: Ints
    is_additive: Bools  # of the free ones: an offset or a gain, which may pass through zero
    lower: Floats
    upper: Floats
    control: Control
    evaluations: int = 0

    def descend(
        self, values: Floats, inputs: list[Floats], observed: Floats, weight: Floats, steps: int
    ) -> Candidates:
        """With no steps it only finds the costs. Those that are not finite are infinite."""
        values, free = np.clip(values, self.lower, self.upper), self.free
        if not steps:
            return Candidates(
                values, self._normal(values, free[:0], inputs, observed, weight)[:, 0, 0]
            )
        normal = self._normal(values, free, inputs, observed, weight)
        units, damping = np.abs(values[:, free]), np.full(len(values), _FIRST_DAMPING)
        active = np.flatnonzero(normal[:, -1, -1] < np.inf)
        for _ in range(steps):
            if not len(active) or self.control.interruption():
                break
            trial = self._trial(values[active], normal[active], units[active], damping[active])
            found, before = (
                self._normal(trial, free, inputs, observed, weight),
                normal[active, -1, -1],
            )
            gain = before - found[:, -1, -1]
            better = active[gain > 0]
            values[better], normal[better] = trial[gain > 0], found[gain > 0]
            damping[active] *= np.where(gain > 0, 0.15, 8.0)
            active = active[(abs(gain) > _SETTLED * before) & (damping[active] < _HOPELESS)]
        return Candidates(values, normal[:, -1, -1])

    def _trial(self, values: Floats, normal: Floats, units: Floats, damping: Floats) -> Floats:
        free, x = self.free, values[:, self.free]
        is_additive = self.is_additive | (x == 0)
        scales = np.where(is_additive, np.maximum(abs(x), np.where(units > 0, units, 1.0)), x)
        gradient = normal[:, :-1, -1]
        is_held = np.where(gradient > 0, x <= self.lower[free], x >= self.upper[free])
        scales = np.where(is_held, 0.0, scales)
        matrix = np.nan_to_num(
            normal[:, :-1, :-1] * scales[:, :, None] * scales[:, None], posinf=0, neginf=0
        )
        largest = np.einsum("kii->ki", matrix).max(axis=1) + 1e-300
        matrix = matrix / largest[:, None, None] + (damping + 1e-13)[:, None, None] * np.eye(
            len(free)
        )
        step = -np.linalg.solve(matrix, (gradient * scales / largest[:, None])[:, :, None])[:, :, 0]
        step /= np.maximum(abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1.0)
        trial = values.copy()
        trial[:, free] = np.where(is_additive, x + scales * step, x * np.exp(step))
        return np.clip(trial, self.lower, self.upper)

    def _normal(
        self, values: Floats, by: Ints, inputs: list[Floats], observed: Floats, weight: Floats
    ) -> Floats:
        """[J r]ᵀ[J r] of each row of `values`."""
        names = [self.model.parameters[at] for at in by]
        normal = np.full((len(values), len(by) + 1, len(by) + 1), np.inf)
        size = max(_NUMBERS_A_CALL // (len(observed) * (len(by) + 1)), 1)
        for first in range(0, len(values), size):
            rows = self.model.jacobians(names, values[first : first + size], inputs).swapaxes(0, 1)
            rows[:, -1] -= observed
            rows *= weight
            normal[first : first + size] = rows @ rows.swapaxes(1, 2)
            self.evaluations += len(rows)
            if self.control.interruption():
                break
        normal[~np.isfinite(normal).all(axis=(1, 2))] = np.inf
        return normal
