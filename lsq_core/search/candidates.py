"""One search, from a problem to the starts that deserve the requested method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.models.ode import OdeModel
from lsq_core.problem.losses import SQUARES, Poisson, RobustLoss
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.search.constrained import allowed_starts
from lsq_core.search.dynamics.explore import DynamicsExplorer
from lsq_core.search.explore import Effort, Explorer
from lsq_core.search.landscape import Candidates, Landscape
from lsq_core.search.sample import Sample
from lsq_core.search.search_problem import SearchProblem
from lsq_core.search.symmetries import canonical_form
from lsq_core.search.weights import (
    first_weights,
    later_weights,
    lifted,
)
from lsq_core.spec.search_report import SearchReason, SearchReport

THOROUGH = Effort(draws=128, descents=12, patience=3, doubt=8, operations=4e9)
SECOND_OPINION = THOROUGH._replace(patience=2, doubt=3)
QUICK = Effort(draws=48, descents=6, patience=1, doubt=2, operations=3e8)

COARSE_POINTS, _FINE_POINTS = 384, 4096
_POINTS_A_PARAMETER = 8  # in the coarse sample, at least
_CONTENDERS = 3  # the most minima that the requested method finishes
_WITHIN_CHI_SQUARE = 8.0  # of the best: twice the margin of a rival, since a sample ranks roughly
_REWEIGHTINGS = 3


@dataclass(frozen=True)
class Found:
    starts: list[Floats]  # for the problem, the most promising first; none if none is finite
    reserves: list[Floats]  # in case the requested method can begin at none of those
    searched: SearchProblem
    tried: int
    evaluations: int
    points: int

    def report(self, reason: SearchReason, *, kept_given: bool = False) -> SearchReport:
        names, linear = list(self.searched.names), self.searched.linear
        return SearchReport(
            reason=reason, searched=names[linear:], eliminated=names[:linear], starts=self.tried,
            evaluations=self.evaluations, points=self.points, kept_given=kept_given,
        )  # fmt: skip


def search(
    problem: Problem,
    searched: SearchProblem,
    effort: Effort,
    seed: int,
    control: Control,
    known: Sequence[Floats] = (),
) -> Found:
    """Large data are searched on a coarse sample, and the best minima refined on a finer one.

    `known` are minima that are worth improving.
    """
    rng, block = np.random.default_rng(seed), problem.blocks[0]
    if isinstance(block.model, OdeModel):
        explorer = explored_dynamics(problem, searched, effort, rng, control, known)
        pool, spent = explorer.pool, (explorer.starts, explorer.evaluations, len(explorer.sample))
        starts = _contenders(pool, explorer.dof)
        if constraints := problem.parameters.constraints:  # the answer is inside, or on the edge
            starts = [*pool.values[constraints.within_inequalities(pool.values)][:1], *starts]
        return Found(starts, list(pool.values[1:]), searched, *spent)
    if block.model.implicit:
        known = [*known, *_algebraic_minima(problem, searched, effort, rng, control)]
    found = _search(problem, searched, effort, rng, control, known)
    # Weights cannot show a minimum that owes its depth to a steep slope. A wave has endless such.
    if block.deviations_of_x and block.has_response and not searched.structure.angles:
        known = [*known, *found.starts]
        more = _search(problem, searched.other_way(problem), QUICK, rng, control, known)
        return replace(
            found, starts=found.starts + more.starts, tried=found.tried + more.tried,
            evaluations=found.evaluations + more.evaluations,
        )  # fmt: skip
    return found


def explored_dynamics(
    problem: Problem,
    searched: SearchProblem,
    effort: Effort,
    rng: np.random.Generator,
    control: Control,
    known: Sequence[Floats],
) -> DynamicsExplorer:
    model, sample = problem.blocks[0].model, searched.data
    assert isinstance(model, OdeModel)
    if len(sample) > 1.5 * COARSE_POINTS:
        sample = sample.thinned(COARSE_POINTS, rng)
    explorer = DynamicsExplorer(model, searched, first_weights(problem, sample), rng, control)
    explorer.offer(known)
    explorer.explore(effort)
    for _ in range(_REWEIGHTINGS if problem.loss is not SQUARES else 0):
        for best in explorer.pool.values[:1]:
            explorer.use(
                later_weights(problem, sample, explorer.curve(best), best[searched.places])
            )
    return explorer


def _algebraic_minima(
    problem: Problem,
    searched: SearchProblem,
    effort: Effort,
    rng: np.random.Generator,
    control: Control,
) -> list[Floats]:
    """Of an implicit model's own values, in which parameters may be linear as no distance is."""
    plain = searched.other_way(problem)
    near, far = (
        Landscape(each, reduced(problem, each, each.data, COARSE_POINTS, rng), control)
        for each in (plain, searched)
    )
    found = np.array([*map(plain.whole, Explorer(near, rng).fresh_minima(effort.draws).values)])
    return [*map(searched.whole, far.minimise(found[:, searched.places]).best(_CONTENDERS).values)]


def _search(
    problem: Problem,
    searched: SearchProblem,
    effort: Effort,
    rng: np.random.Generator,
    control: Control,
    known: Sequence[Floats],
) -> Found:
    fine = reduced(problem, searched, searched.data, _FINE_POINTS, rng)
    weighted = first_weights(problem, fine)
    coarse = reduced(
        problem,
        searched,
        weighted,
        max(COARSE_POINTS, _POINTS_A_PARAMETER * len(searched.names)),
        rng,
    )
    landscape = Landscape(searched, coarse, control)
    explorer = Explorer(landscape, rng)
    hinted = np.where(np.isnan(searched.hints), 1.0, searched.hints)
    explorer.restart_from(np.array([hinted, *(values[searched.places] for values in known)]))
    brief = Effort(effort.draws // 2, effort.descents // 2, 1, 2, effort.operations / 2)
    if explorer.build_up(effort):
        explorer.explore(brief, afresh=False)
    else:
        explorer.explore(effort, afresh=True)
    if coarse is not weighted:
        landscape.use(weighted)
        explorer.restart_from(explorer.pool.values)
        explorer.explore(brief, afresh=False)
    best = _contenders(explorer.pool, landscape.dof)
    if best and not problem.has_data:
        best += explorer.other_roots(effort.draws)[:_CONTENDERS]
    reweighted = problem.loss is not SQUARES or bool(problem.blocks[0].deviations_of_x)
    if best and reweighted and not searched.by_distance:
        for _ in range(_REWEIGHTINGS):
            lowest = explorer.pool.values[0]
            landscape.use(later_weights(problem, fine, landscape.curve(lowest), lowest))
            explorer.restart_from(explorer.pool.values)
        explorer.explore(brief, afresh=False)
        # Weights taken from a wrong fit defend it, so the earlier winner stays in the running.
        best = _contenders(explorer.pool, landscape.dof) + best[:1]
    if isinstance(problem.loss, Poisson):
        best = [lifted(landscape, values) for values in best]
    starts = [searched.whole(canonical_form(landscape, values)) for values in best]
    starts = allowed_starts(problem, explorer, starts, effort)
    reserves = [searched.whole(values) for values in explorer.pool.values[1:]]
    return Found(starts, reserves, searched, explorer.starts, landscape.evaluations, len(fine))


def reduced(
    problem: Problem, searched: SearchProblem, sample: Sample, count: int, rng: np.random.Generator
) -> Sample:
    """Means of neighbours, unless they would blur a wave or spread an outlier."""
    if len(sample) <= 1.5 * count:
        return sample
    smooth = not searched.structure.angles and not isinstance(problem.loss, RobustLoss)
    is_curve = sample.block.model.row_by_row and len(sample.columns) == 1
    if smooth and is_curve and sample.observed.any():
        return sample.binned(count)
    return sample.thinned(count, rng)


def _contenders(pool: Candidates, dof: int) -> list[Floats]:
    values, costs = pool.best(_CONTENDERS)
    return list(values[costs <= costs[:1] * (1 + _WITHIN_CHI_SQUARE / dof)])
