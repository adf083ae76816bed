"""Looks for the lowest minima of a landscape: rounds of many starts, of which the best minimise.

Random starts seldom place every peak of a sum at once. So later rounds also keep the best point
so far and change one part of it, guided by what that point leaves unexplained.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.search.draws import draw
from lsq_core.search.landscape import PROGRESS, Candidates, Landscape
from lsq_core.search.scales import Scales
from lsq_core.search.stagewise import FEWEST_TERMS, Stagewise
from lsq_core.search.structure import Component
from lsq_core.solvers.tolerances import SAME_OBJECTIVE

_KEPT, _FINISHED = 8, 3  # minima in the pool, and new ones that a round takes to their end
_MOST_PARTS = 8  # redrawn in one round
_SIGNS = (1, 0, -1)  # of the amplitudes in a long sum, in the order in which they are tried
_FIRST_STEPS, _MORE_STEPS, LAST_STEPS = 5, 25, 200


class Effort(NamedTuple):
    draws: int  # of each kind, in a round
    descents: int  # among them
    patience: int  # rounds without progress that end the search
    doubt: int  # the same, while the residuals show a pattern
    operations: float  # no round begins after so many


class Explorer:
    """`pool` holds the best distinct minima so far, the lowest first."""

    def __init__(self, landscape: Landscape, rng: np.random.Generator) -> None:
        self.landscape, self.searched, self.rng = landscape, landscape.searched, rng
        self.pool = Candidates(np.empty((0, len(self.searched.names))), np.empty(0))
        self.starts, self._sizes = 0, np.full(len(self.searched.names), np.nan)

    def restart_from(self, starts: Floats) -> None:
        """Replaces the pool, whose costs mean nothing on another sample."""
        self.starts += len(starts)
        self.pool = self._unlike(self.landscape.minimise(starts, LAST_STEPS))

    def explore(self, effort: Effort, *, afresh: bool) -> None:
        """Unless `afresh`, whole new starts are drawn only while the residuals show a pattern."""
        landscape, idle = self.landscape, 0
        if self.searched.linear == len(self.searched.names):
            return
        last = landscape.evaluations + effort.operations / landscape.operations
        while True:
            before = self._lowest
            doubtful = self._in_doubt()
            if idle >= (effort.doubt if doubtful else effort.patience):
                return
            if afresh or doubtful:
                # Waves that mix must all be right at once, so each failure widens the next try.
                more = 2 * (1 + 2 * idle * (doubtful and self.searched.structure.mixes_waves))
                self._select([self._fresh(more * effort.draws)], more * effort.descents)
            if len(self.pool.costs):
                self._select(list(self._changes(effort.draws, idle)), effort.descents)
            idle = 0 if self._lowest < before * (1 - PROGRESS) else idle + 1
            if landscape.control.interruption() or landscape.evaluations > last:
                return

    def build_up(self, effort: Effort) -> bool:
        """For a long sum. Whether that has left only noise."""
        landscape, model = self.landscape, self.landscape.sample.block.model
        if len(self.searched.structure.removable) < FEWEST_TERMS or model.expression is None:
            return False
        last = landscape.evaluations + effort.operations / landscape.operations
        for start in landscape.minimise(self._fresh(effort.descents)).best(1).values:
            for sign in _SIGNS:
                built = Stagewise(landscape, self._draw, sign).build(start)
                self.pool = self._unlike(
                    self.pool.joined(landscape.minimise(built.values, LAST_STEPS))
                )
                if not self._in_doubt() or landscape.evaluations > last:
                    return not self._in_doubt()
        return False

    def fresh_minima(self, count: int, steps: int = _MORE_STEPS) -> Candidates:
        return self.landscape.minimise(self._fresh(count), steps)

    def other_roots(self, count: int) -> list[Floats]:
        """Points elsewhere that are as low as the best. The pool takes them all for one."""
        best, found = self.pool.values[0], self.fresh_minima(count)
        level = found.values[found.costs <= self.landscape.level_with(best)]
        return [each for each in level if not np.allclose(np.abs(each), np.abs(best), 1e-3, 0)]

    @property
    def _lowest(self) -> float:
        return float(self.pool.costs.min(initial=np.inf))

    def _in_doubt(self) -> bool:
        if not len(self.pool.costs):
            return True
        return self.landscape.sample.is_misfit(self.landscape.residuals(self.pool.values[0]))

    def _select(self, kinds: Sequence[Floats], descents: int) -> None:
        """Each kind of start sends its own best on, since their first costs do not compare."""
        landscape, field = self.landscape, []
        for starts in kinds:
            self.starts += len(starts)
            best = landscape.minimise(starts).best(descents)
            begun = landscape.minimise(best.values, _FIRST_STEPS)
            field.append(begun.best(1 + descents // 4).values)
        leaders = landscape.minimise(np.concatenate(field), _MORE_STEPS).best(_KEPT)
        contest = self._unlike(self.pool.joined(leaders))
        known = (contest.values[:, None] == self.pool.values).all(axis=2).any(axis=1)
        if not known.all():
            finished = landscape.minimise(contest.values[~known][:_FINISHED], LAST_STEPS)
            self.pool = self._unlike(self.pool.joined(finished))

    def _unlike(self, candidates: Candidates) -> Candidates:
        """The best few. Of points with one curve, such as images under a symmetry, one stays.

        Along a flat valley that is the one nearest to the sizes that were drawn.
        """
        ranked = candidates.best(len(candidates.costs))
        curves = [self.landscape.residuals(values) for values in ranked.values]
        is_level = ranked.costs <= ranked.costs[:1] * (1 + SAME_OBJECTIVE)
        strayed = np.nansum(np.log10(np.maximum(abs(ranked.values) / self._sizes, 1)), axis=1)
        kept: list[int] = []
        for rank, curve in enumerate(curves):
            alike = (self.landscape.sample.are_alike(curves[other], curve) for other in kept)
            if (place := next((at for at, same in enumerate(alike) if same), None)) is None:
                kept.append(rank)
            elif is_level[rank] and strayed[rank] < strayed[kept[place]] - 1:
                kept[place] = rank
        return ranked.take(np.array(kept[:_KEPT], np.int64))

    def _fresh(self, count: int) -> Floats:
        sample = self.landscape.sample
        guides = [sample.weight * (sample.observed - np.median(sample.observed))]
        if len(self.pool.costs):
            guides.append(self.landscape.residuals(self.pool.values[0]))
        drawn, linear = self._draw(count, guides, {}), self.searched.linear
        self._sizes[linear:] = np.median(abs(drawn[:, linear:]), axis=0)
        return drawn

    def _changes(self, count: int, idle: int) -> Iterator[Floats]:
        """Starts that differ from a good point in part. A stalled search tries the runners-up."""
        rank = idle // 2 if idle % 2 == 0 else 0
        base = self.pool.values[min(rank, len(self.pool.costs) - 1)]
        components = self.searched.structure.components
        nonlinear = len(self.searched.names) - self.searched.linear
        parts = [each for each in components if len(each.shape) < nonlinear]
        if len(parts) > _MOST_PARTS:
            parts = [parts[index] for index in self.rng.permutation(len(parts))[:_MOST_PARTS]]
        for part in parts:
            yield self._redrawn(base, part, count)
        yield self._shaken(base, count)

    def _redrawn(self, base: Floats, part: Component, count: int) -> Floats:
        without = base.copy()
        without[list(part.amplitudes)] = 0.0
        guides = [self.landscape.residuals(each) for each in (without, base)]
        names = self.searched.names
        kept = set(range(self.searched.linear, len(names))) - set(part.shape)
        return self._draw(count, guides, {names[index]: base[index] for index in kept})

    def _shaken(self, base: Floats, count: int) -> Floats:
        """One or two parameters move toward fresh values, by any fraction of the way.

        This also places a threshold, which has no derivative to follow.
        """
        nonlinear = np.arange(self.searched.linear, len(base))
        moves = self.rng.random((count, len(base))) < 0.5 / len(nonlinear)
        moves[np.arange(count), self.rng.choice(nonlinear, count)] = True
        shares = np.minimum(10 ** self.rng.uniform(-2.5, 1, (count, 1)), 1)
        shares = shares * np.where(self.rng.random((count, 1)) < 0.25, -1, 1)
        shaken: Floats = base + moves * shares * (self._fresh(count) - base)
        return shaken

    def _draw(self, count: int, guides: Sequence[Floats], held: dict[str, float]) -> Floats:
        scales = Scales(self.searched.structure, self.landscape.sample, guides, count, self.rng)
        return draw(self.searched, scales, held)
