"""Starts that respect the constraints, from a search that does not know of them.

If the best point, or one with the same curve, is allowed, nothing is better. Otherwise the answer
lies on the constraints' edge, where a solve from one of the minima leads, or is a lesser minimum
inside them, which a second search looks for. Brief solves on a sample rank all these.
"""

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.problem.problem import Problem
from lsq_core.search.explore import LAST_STEPS, Effort, Explorer
from lsq_core.search.landscape import Candidates, Landscape
from lsq_core.search.search_problem import SearchProblem
from lsq_core.search.symmetries import moves
from lsq_core.solvers.local import local_minimum
from lsq_core.solvers.minimum import Minimum, unless_undefined
from lsq_core.solvers.tolerances import SAME_OBJECTIVE
from lsq_core.spec.options import Options, SolverSettings

_MOST_SOLVED, _MOST_KEPT = 6, 3  # of each kind of start; and of all
_WITHIN_CHI_SQUARE = 8.0
_TO_RANK = SolverSettings("levenberg_marquardt", Options(max_iter=100, ftol=1e-8))
_SAMPLED = 2000


class _Inside(Landscape):
    def minimise(
        self, starts: Floats, steps: int = 0, bounds: tuple[Floats, Floats] | None = None
    ) -> Candidates:
        values, costs = super().minimise(starts, steps, bounds)
        # A draw's linear parameters say little until it has descended.
        allowed = _is_allowed(self.searched, values) | (not steps and self._holds_linear)
        return Candidates(values, np.where(allowed, costs, np.inf))

    @property
    def _holds_linear(self) -> bool:
        searched = self.searched
        assert searched.parameters.constraints is not None
        columns = searched.parameters.constraints.columns
        return bool(np.isin(searched.places[: searched.linear], columns).any())


def allowed_starts(
    problem: Problem, explorer: Explorer, starts: list[Floats], effort: Effort
) -> list[Floats]:
    """The best first. `starts` are those that would do without constraints."""
    constraints, searched, landscape = (
        problem.parameters.constraints,
        explorer.searched,
        explorer.landscape,
    )
    if constraints is None or not starts:
        return starts
    best = starts[0][searched.places]
    images = landscape.minimise(np.array([best, *moves(landscape, best)]), LAST_STEPS)
    level = images.values[images.costs <= landscape.level_with(best)]
    level = np.vstack([best, level[~np.isclose(level, best, 1e-4, 0).all(axis=1)]])
    allowed = level[_is_allowed(searched, level)]
    if len(allowed) and not constraints.is_equality.any():
        rivals = (each for each in starts[1:] if constraints.within_inequalities(each))
        return [searched.whole(allowed[0]), *rivals]
    inside = Explorer(_Inside(searched, landscape.sample, landscape.control), explorer.rng)
    if not len(allowed):
        inside.restart_from(images.values)
        inside.explore(effort._replace(patience=1, doubt=2), afresh=True)
    drawn = inside.fresh_minima(effort.draws, 0).best(_MOST_SOLVED // 2)
    landscape.evaluations += inside.landscape.evaluations
    kinds = [inside.pool.values, allowed if len(allowed) else level, explorer.pool.values[1:]]
    tried = np.vstack([*(kind[:_MOST_SOLVED] for kind in kinds), drawn.values])
    return _ranked(problem, explorer, tried) or starts


def _is_allowed(searched: SearchProblem, values: Floats) -> Bools:
    assert searched.parameters.constraints is not None
    whole = np.tile(searched.whole(searched.given), (len(values), 1))
    whole[:, searched.places] = values
    return searched.parameters.constraints.within_inequalities(whole)


def _ranked(problem: Problem, explorer: Explorer, tried: Floats) -> list[Floats]:
    searched, block, control = explorer.searched, problem.blocks[0], explorer.landscape.control
    if len(block) > 2 * _SAMPLED and block.has_response:
        problem = problem.with_data(block.take(block.sample(_SAMPLED, explorer.rng)))
    minima: list[Minimum] = []
    for start in map(searched.whole, tried):
        found = unless_undefined(local_minimum, problem, start, _TO_RANK, control.quiet())
        if found and found.run.history["violation"][-1] < SAME_OBJECTIVE:
            minima.append(found)
    kept: list[Minimum] = []
    for each in sorted(minima, key=lambda minimum: minimum.cost):
        if not kept or each.cost > kept[-1].cost * (1 + SAME_OBJECTIVE):
            kept.append(each)
    near = 1 + _WITHIN_CHI_SQUARE / explorer.landscape.dof
    return [each.values for each in kept[:_MOST_KEPT] if each.cost <= near * kept[0].cost]
