"""Looks for the lowest minima of a landscape: rounds of many starts, of which the best descend.

Random starts seldom place every peak of a sum at once. So later rounds also keep the best point
so far and change one part of it, guided by what that point leaves unexplained.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.search.draws import draw
from lsq_core.search.landscape import SAME_COST, Candidates, Landscape
from lsq_core.search.misfit import are_alike, has_pattern
from lsq_core.search.scales import Scales
from lsq_core.search.structure import Component

_KEPT, _FINISHED = 8, 3
_MOST_PARTS = 8  # redrawn in one round
_PROGRESS = 1e-3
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
        self.landscape, self.subject, self.rng = landscape, landscape.subject, rng
        self.pool = Candidates(np.empty((0, len(self.subject.names))), np.empty(0))
        self.starts = 0

    def restart_from(self, starts: Floats) -> None:
        """Replaces the pool, whose costs mean nothing on another sample."""
        self.starts += len(starts)
        self.pool = self._unlike(self.landscape.descend(starts, LAST_STEPS))

    def explore(self, effort: Effort, *, afresh: bool) -> None:
        """Unless `afresh`, whole new starts are drawn only while the residuals show a pattern."""
        landscape, idle = self.landscape, 0
        if self.subject.linear == len(self.subject.names):
            return
        last = landscape.evaluations + effort.operations / landscape.operations
        while True:
            before = self._lowest
            doubtful = self._in_doubt()
            if idle >= (effort.doubt if doubtful else effort.patience):
                return
            if afresh or doubtful:
                self._race([self._fresh(2 * effort.draws)], 2 * effort.descents)
            if len(self.pool.costs):
                self._race(list(self._changes(effort.draws, idle)), effort.descents)
            idle = 0 if self._lowest < before * (1 - _PROGRESS) else idle + 1
            if landscape.control.interruption() or landscape.evaluations > last:
                return

    def fresh_minima(self, count: int) -> Candidates:
        return self.landscape.descend(self._fresh(count), _MORE_STEPS)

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
        return has_pattern(self.landscape.sample, self.landscape.residuals(self.pool.values[0]))

    def _race(self, kinds: Sequence[Floats], descents: int) -> None:
        """Each kind of start sends its own best on, since their first costs do not compare."""
        landscape, field = self.landscape, []
        for starts in kinds:
            self.starts += len(starts)
            ranked = _distinct(landscape.descend(starts).best(len(starts)))
            # The best starts resemble each other, so some places go to lesser ones.
            ranks = np.arange(len(ranked.costs))
            lucky = ranks * self.rng.random(len(ranks)) ** 2
            ranks = np.argsort(np.where(ranks < descents // 2, -1, lucky), kind="stable")
            begun = landscape.descend(ranked.values[ranks[:descents]], _FIRST_STEPS)
            field.append(_distinct(begun.best(descents)).values[: 1 + descents // 4])
        leaders = landscape.descend(np.concatenate(field), _MORE_STEPS).best(_KEPT)
        contest = self._unlike(self.pool.joined(leaders))
        known = (contest.values[:, None] == self.pool.values).all(axis=2).any(axis=1)
        if not known.all():
            finished = landscape.descend(contest.values[~known][:_FINISHED], LAST_STEPS)
            self.pool = self._unlike(self.pool.joined(finished))

    def _unlike(self, candidates: Candidates) -> Candidates:
        """The best few. Of points with one curve, such as images under a symmetry, one stays."""
        ranked = candidates.best(len(candidates.costs))
        curves = [self.landscape.residuals(values) for values in ranked.values]
        kept: list[int] = []
        for rank, curve in enumerate(curves):
            if not any(are_alike(self.landscape.sample, curves[other], curve) for other in kept):
                kept.append(rank)
        return ranked.take(np.array(kept[:_KEPT], np.int64))

    def _fresh(self, count: int) -> Floats:
        sample = self.landscape.sample
        guides = [sample.weight * (sample.observed - np.median(sample.observed))]
        if len(self.pool.costs):
            guides.append(self.landscape.residuals(self.pool.values[0]))
        return self._draw(count, guides, {})

    def _changes(self, count: int, idle: int) -> Iterator[Floats]:
        """Starts that differ from a good point in part. A stalled search tries the runners-up."""
        rank = idle // 2 if idle % 2 == 0 else 0
        base = self.pool.values[min(rank, len(self.pool.costs) - 1)]
        components = self.subject.structure.components
        nonlinear = len(self.subject.names) - self.subject.linear
        parts = [each for each in components if len(each.shape) < nonlinear]
        if len(parts) > _MOST_PARTS:
            parts = [parts[index] for index in self.rng.permutation(len(parts))[:_MOST_PARTS]]
        for part in parts:
            yield self._redrawn(base, [part], count)
        if len(parts) > 2:
            pair = self.rng.choice(len(parts), 2, replace=False)
            yield self._redrawn(base, [parts[index] for index in pair], count)
        yield self._shaken(base, count)
        if rearranged := list(self._rearranged(base, parts)):
            yield self.rng.permutation(rearranged)[:count]

    def _redrawn(self, base: Floats, parts: Sequence[Component], count: int) -> Floats:
        without = base.copy()
        without[[index for part in parts for index in part.amplitudes]] = 0.0
        guides = [self.landscape.residuals(each) for each in (without, base)]
        names, opened = self.subject.names, {index for part in parts for index in part.shape}
        kept = set(range(self.subject.linear, len(names))) - opened
        return self._draw(count, guides, {names[index]: base[index] for index in kept})

    def _shaken(self, base: Floats, count: int) -> Floats:
        """One or two parameters move toward fresh values, by any fraction of the way.

        This also places a threshold, which has no derivative to follow.
        """
        nonlinear = np.arange(self.subject.linear, len(base))
        moves = self.rng.random((count, len(base))) < 0.5 / len(nonlinear)
        moves[np.arange(count), self.rng.choice(nonlinear, count)] = True
        shares = np.minimum(10 ** self.rng.uniform(-2.5, 1, (count, 1)), 1)
        shares = shares * np.where(self.rng.random((count, 1)) < 0.25, -1, 1)
        shaken: Floats = base + moves * shares * (self._fresh(count) - base)
        return shaken

    def _rearranged(self, base: Floats, parts: Sequence[Component]) -> Iterator[Floats]:
        """Two components change places, or one joins another that may be covering for two."""
        for one, other in combinations(parts, 2):
            yield exchanged(base, one, other)
        for moved, target in permutations(parts, 2):
            here, there = (list(each) for each in _own(moved, target))
            if len(here) == len(there):
                for share in (0.02, 0.1, 0.3):
                    start = base.copy()
                    apart = share * (base[here] - base[there]) * self.rng.normal(size=len(here))
                    start[here], start[there] = base[there] + apart, base[there] - apart
                    yield start

    def _draw(self, count: int, guides: Sequence[Floats], held: dict[str, float]) -> Floats:
        scales = Scales(self.subject.structure, self.landscape.sample, guides, count, self.rng)
        return draw(self.subject, scales, held)


def exchanged(values: Floats, one: Component, other: Component) -> Floats:
    swapped = values.copy()
    for here, there in zip(*_own(one, other), strict=False):
        swapped[[here, there]] = values[[there, here]]
    return swapped


def _own(one: Component, other: Component) -> tuple[list[int], list[int]]:
    """The parameters that the two do not share."""
    return (
        [index for index in one.shape if index not in other.shape],
        [index for index in other.shape if index not in one.shape],
    )


def _distinct(ranked: Candidates) -> Candidates:
    """A cheap way to drop repeats: points of equal cost are mostly one point or one plateau."""
    new = np.ones(len(ranked.costs), bool)
    new[1:] = ranked.costs[1:] > ranked.costs[:-1] * (1 + SAME_COST)
    return ranked.take(np.flatnonzero(new))
