"""One search, from a problem to the starts that deserve the careful solver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.runtime.control import Control
from lsq_core.search.explore import Effort, Explorer
from lsq_core.search.landscape import Landscape
from lsq_core.search.natural import natural_form
from lsq_core.search.sample import Sample
from lsq_core.search.subject import Subject, has_data, plain_start
from lsq_core.search.weights import (
    first_weights,
    is_counts,
    is_robust,
    later_weights,
    lifted,
    needs_reweighting,
)
from lsq_core.solvers.minimum import Problem
from lsq_core.spec.search_report import SearchReason, SearchReport

THOROUGH = Effort(draws=128, descents=12, patience=3, doubt=8, operations=4e9)
SECOND_OPINION = THOROUGH._replace(patience=2, doubt=3)
QUICK = Effort(draws=48, descents=6, patience=1, doubt=2, operations=3e8)

COARSE_POINTS, _FINE_POINTS = 384, 4096
_CONTENDERS = 3
_WITHIN_CHI_SQUARE = 8.0
_REWEIGHTINGS = 3


@dataclass(frozen=True)
class Found:
    starts: list[Floats]  # for the problem, the most promising first; none if none is finite
    reserves: list[Floats]  # in case the careful solver can begin at none of those
    subject: Subject
    tried: int
    evaluations: int
    points: int

    def report(self, reason: SearchReason, *, kept_given: bool = False) -> SearchReport:
        names, linear = list(self.subject.names), self.subject.linear
        return SearchReport(
            reason=reason, searched=names[linear:], eliminated=names[:linear], starts=self.tried,
            evaluations=self.evaluations, points=self.points, kept_given=kept_given,
        )  # fmt: skip


def search(
    problem: Problem,
    subject: Subject,
    effort: Effort,
    seed: int,
    control: Control,
    known: Sequence[Floats] = (),
) -> Found:
    """Large data are searched on a coarse sample, and the best minima refined on a finer one.

    `known` are minima that are worth improving.
    """
    rng = np.random.default_rng(seed)
    fine = reduced(problem, subject, subject.data, _FINE_POINTS, rng)
    weighted = first_weights(problem, fine)
    coarse = reduced(problem, subject, weighted, COARSE_POINTS, rng)
    landscape = Landscape(subject, coarse, control)
    explorer = Explorer(landscape, rng)
    explorer.restart_from(np.array([plain_start(subject.parameters), *known])[:, subject.places])
    explorer.explore(effort, afresh=True)
    brief = Effort(effort.draws // 2, effort.descents // 2, 1, 2, effort.operations / 2)
    if coarse is not weighted:
        landscape.use(weighted)
        explorer.restart_from(explorer.pool.values)
        explorer.explore(brief, afresh=False)
    best = _contenders(explorer)
    if best and not has_data(problem):
        best += explorer.other_roots(effort.draws)[:_CONTENDERS]
    if best and needs_reweighting(problem):
        for _ in range(_REWEIGHTINGS):
            landscape.use(later_weights(problem, fine, landscape, explorer.pool.values[0]))
            explorer.restart_from(explorer.pool.values)
        explorer.explore(brief, afresh=False)
        # Weights taken from a wrong fit defend it, so the earlier winner stays in the running.
        best = _contenders(explorer) + best[:1]
    if is_counts(problem):
        best = [lifted(landscape, values) for values in best]
    starts = [subject.whole(natural_form(landscape, values)) for values in best]
    reserves = [subject.whole(values) for values in explorer.pool.values[1:]]
    return Found(starts, reserves, subject, explorer.starts, landscape.evaluations, len(fine))


def reduced(
    problem: Problem, subject: Subject, sample: Sample, count: int, rng: np.random.Generator
) -> Sample:
    """Means of neighbours, unless they would blur a wave or spread an outlier."""
    if len(sample) <= 1.5 * count:
        return sample
    smooth = not subject.structure.angles and not is_robust(problem)
    if smooth and len(sample.columns) == 1 and sample.observed.any():
        return sample.binned(count)
    return sample.thinned(count, rng)


def _contenders(explorer: Explorer) -> list[Floats]:
    values, costs = explorer.pool.best(_CONTENDERS)
    near = costs <= costs[:1] * (1 + _WITHIN_CHI_SQUARE / explorer.landscape.dof)
    return list(values[near])
