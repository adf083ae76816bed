"""The different sets of parameters that describe one curve about equally well.

Alone, a curve cannot tell two swapped decays apart. Once curves share one of the rates, only one
of the two orders fits them all, so a global fit has to try each.
"""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.models.ode import OdeModel
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.search.candidates import COARSE_POINTS, QUICK, THOROUGH, explored_dynamics, reduced
from lsq_core.search.explore import LAST_STEPS, Explorer
from lsq_core.search.landscape import Candidates, Landscape
from lsq_core.search.search_problem import search_problem
from lsq_core.search.symmetries import moves
from lsq_core.search.weights import first_weights

_MOST_BRANCHES = 8
_WITHIN_CHI_SQUARE = 25.0  # of the best: five standard errors, which other curves can outweigh
_SAME_BRANCH = 0.1  # relative, in every parameter


def branches(problem: Problem, known: Floats, seed: int, control: Control) -> list[Floats]:
    """Starts for the problem. `known` is a point that fits."""
    if (searched := search_problem(problem, problem.parameters.fixed)) is None:
        return []
    rng = np.random.default_rng(seed)
    if isinstance(problem.blocks[0].model, OdeModel):
        dynamics = explored_dynamics(problem, searched, THOROUGH, rng, control, [known])
        return _apart(dynamics.pool, dynamics.dof)
    sample = first_weights(problem, reduced(problem, searched, searched.data, COARSE_POINTS, rng))
    landscape = Landscape(searched, sample, control)
    explorer = Explorer(landscape, rng)
    explorer.restart_from(known[None, searched.places])
    explorer.explore(QUICK, afresh=True)
    if not len(explorer.pool.costs):
        return []
    images = [image for each in explorer.pool.values[:2] for image in moves(landscape, each)]
    found = explorer.pool.joined(explorer.fresh_minima(THOROUGH.draws))
    if images:
        found = found.joined(landscape.minimise(np.array(images), LAST_STEPS))
    return [searched.whole(each) for each in _apart(found.best(len(found.costs)), landscape.dof)]


def _apart(ranked: Candidates, dof: int) -> list[Floats]:
    limit = ranked.costs[:1] * (1 + _WITHIN_CHI_SQUARE / dof)
    plausible = ranked.values[ranked.costs <= limit]
    kept: list[Floats] = []
    for values in plausible:
        if not any(np.allclose(values, other, _SAME_BRANCH, 0) for other in kept):
            kept.append(values)
    return kept[:_MOST_BRANCHES]
