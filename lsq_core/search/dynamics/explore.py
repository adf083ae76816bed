"""Looks for the lowest minima of a model with differential equations, in rounds.

A round screens draws of plausible sizes, and descends from the best. A wrong period makes a whole
oscillation look like noise, so others fit the start of the data first, over growing horizons; and
where every state is measured, some fit its slopes, which takes no integration.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.models.ode import OdeModel
from lsq_core.runtime.control import Control
from lsq_core.search.dynamics.magnitudes import draw_sizes
from lsq_core.search.dynamics.population import Population
from lsq_core.search.dynamics.responses import measured_responses
from lsq_core.search.dynamics.slopes import matched_to_slopes
from lsq_core.search.explore import Effort
from lsq_core.search.landscape import PROGRESS, Candidates
from lsq_core.search.sample import Sample
from lsq_core.search.search_problem import SearchProblem, plain_start

_ROUGH_RTOL, _FINE_RTOL = 1e-4, 1e-6
_ROUGH_STEPS = 1500  # of the integrator; a trial that needs more is dropped
_HORIZONS = (1 / 8, 1 / 4, 1 / 2)  # as shares of the times
_FIRST_STEPS, _MORE_STEPS, _LAST_STEPS = 6, 20, 60
_KEPT = 6
_FAINT = 0.05  # of the responses
_ENOUGH_FINDS = 3  # of one minimum, by separate descents


class DynamicsExplorer:
    """`pool` holds the best distinct minima so far, with all the problem's parameters."""

    def __init__(
        self,
        model: OdeModel,
        searched: SearchProblem,
        sample: Sample,
        rng: np.random.Generator,
        control: Control,
    ) -> None:
        self._model, self._free, self._rng, self._control = model, searched.places, rng, control
        self._names, self._parameters = searched.names, searched.parameters
        self._inputs = [sample.columns[name] for name in model.variables]
        self._times = sample.columns[model.equations.time]
        self._start = plain_start(searched.parameters)
        self._known = sample.columns | dict(zip(model.parameters, self._start, strict=True))
        self._responses, self._owner = measured_responses(model, sample)
        steps = model.steps_with_jumps(_ROUGH_STEPS)
        is_additive = np.arange(len(self._free)) < searched.linear
        bounds = searched.parameters.lower, searched.parameters.upper
        self._rough, self._fine = (
            Population(
                replace(model, precision=rtol, most_steps=most),
                self._free,
                is_additive,
                *bounds,
                control,
            )
            for rtol, most in ((_ROUGH_RTOL, steps), (_FINE_RTOL, 3 * steps))
        )
        self.pool = Candidates(np.empty((0, len(self._start))), np.empty(0))
        self.starts = self._finds = self._rounds = 0
        self.sample, self.dof = sample, max(len(sample) - len(self._free), 1)
        # A faint response says as much of the mechanism as a loud one.
        whitened = sample.weight * sample.observed
        sizes = np.bincount(self._owner, whitened**2) / np.maximum(np.bincount(self._owner), 1)
        self._balanced = sample.weight / np.sqrt(np.where(sizes > 0, sizes, 1.0))[self._owner]

    @property
    def evaluations(self) -> int:
        return self._rough.evaluations + self._fine.evaluations

    def use(self, sample: Sample) -> None:
        """The same points with other weights."""
        self.sample, values = sample, self.pool.values
        self.pool = self.pool.take(np.arange(0))
        self.offer(values)

    def offer(self, starts: Sequence[Floats] | Floats) -> None:
        """Descends from them to their ends."""
        if not len(starts):
            return
        sample, before = self.sample, self._lowest()
        found = self._fine.descend(
            np.array(starts), self._inputs, sample.observed, sample.weight, _LAST_STEPS
        )
        ranked = self.pool.joined(found).best(len(found.costs) + _KEPT)
        kept: list[int] = []
        for at, values in enumerate(ranked.values):
            if not any(np.allclose(values, ranked.values[other], 0.02, 0) for other in kept):
                kept.append(at)
        self.pool = ranked.take(np.array(kept[:_KEPT], np.int64))
        self._finds *= not self._lowest() < before * (1 - PROGRESS)
        self._finds += int(np.sum(found.costs < self._lowest() * (1 + PROGRESS)))

    def explore(self, effort: Effort) -> None:
        idle = 0
        while not self._control.interruption():
            before = self._lowest()
            self._round(effort, in_doubt=self._rounds > 0 and self._is_misfit())
            idle = 0 if self._lowest() < before * (1 - PROGRESS) else idle + 1
            if self._is_misfit():
                if idle >= effort.doubt:
                    return
            elif idle >= effort.patience or self._finds >= _ENOUGH_FINDS:
                return

    def curve(self, values: Floats) -> Floats:
        return self._fine.model.evaluate(values, self._inputs)

    def _lowest(self) -> float:
        return float(self.pool.costs.min(initial=np.inf))

    def _is_misfit(self) -> bool:
        if not len(self.pool.costs):
            return True
        residuals = (self.curve(self.pool.values[0]) - self.sample.observed) * self._balanced
        # So faint a pattern is the data's own, and no sign of another mechanism or period.
        is_faint = residuals @ residuals < _FAINT**2 * len(residuals)
        return not is_faint and self.sample.changed(self._balanced).is_misfit(residuals)

    def _round(self, effort: Effort, in_doubt: bool) -> None:
        draws, count = self._draw(2 * effort.draws, in_doubt), effort.descents
        every = np.ones(len(self._times), bool)
        starts = [self._descend(draws, every, 0).best(count).values]
        if len(self.pool.costs):  # one parameter at a time frees one that has ceased to matter
            changed = self._free[self._rng.integers(len(self._free), size=count), None]
            starts.append(
                np.where(np.arange(draws.shape[1]) == changed, draws[:count], self.pool.values[0])
            )
        if not self._rounds:
            starts.append(
                matched_to_slopes(self._rough, self.sample, self._responses, draws[:count])
            )
        times, early = np.unique(self._times), draws
        for share in _HORIZONS[self._rounds % 2 :]:
            rows = self._times <= times[int(share * len(times))]
            if rows.sum() > len(self._free):
                early = (
                    self._descend(early, rows, 0).best(count).values if early is draws else early
                )
                early = self._descend(early, rows, _FIRST_STEPS).values
        starts.append(early[:count])
        found = self._descend(np.vstack(starts), every, _FIRST_STEPS).best(count)
        self.offer(self._descend(found.values, every, _MORE_STEPS).best(_KEPT).values)
        self.starts, self._rounds = self.starts + len(draws), self._rounds + 1

    def _descend(self, values: Floats, rows: Bools, steps: int) -> Candidates:
        inputs = [column[rows] for column in self._inputs]
        return self._rough.descend(
            values, inputs, self.sample.observed[rows], self._balanced[rows], steps
        )

    def _draw(self, count: int, in_doubt: bool) -> Floats:
        """Rates and amounts are written to be positive, so other signs are tried only in doubt."""
        model, rng, free = self._model, self._rng, self._free
        sizes = draw_sizes(
            model.response.graph,
            model.equations,
            self._responses,
            self._known,
            self._names,
            count,
            rng,
        )
        flips = rng.random(sizes.shape) * len(free) * 2 < in_doubt
        lower, upper = self._parameters.lower[free], self._parameters.upper[free]
        is_negative = (upper <= 0) | (lower < 0) & (flips ^ (self._parameters.start[free] < 0))
        signed = np.where(is_negative, -sizes, sizes)
        within = lower + (upper - lower) * rng.random(sizes.shape)
        is_outside = ((signed < lower) | (signed > upper)) & np.isfinite(within)
        draws = np.tile(self._start, (count, 1))
        draws[:, free] = np.where(is_outside, within, signed)
        if constraints := self._parameters.constraints:
            is_allowed = constraints.within_inequalities(draws)
            return draws[is_allowed] if is_allowed.sum() >= count // 8 else draws
        return draws
