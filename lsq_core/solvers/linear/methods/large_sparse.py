"""`auto` for a sparse matrix too large to factor: LSMR on columns of equal norm.

Scaling dependent columns would change which solution is the shortest. So they are looked for
first, and share one scale.
"""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.iterate import Iterates
from lsq_core.solvers.linear.algebra.norms import norm
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods.iterative import iterated
from lsq_core.solvers.linear.methods.lsmr import lsmr
from lsq_core.solvers.linear.running.task import Outcome, Task

# Along any one direction, a standard normal vector is this short once in a thousand times.
_VANISHED = 1e-3
_LEAST_SHARE = 1e-7


def preconditioned_lsmr(task: Task[LeastSquares], max_iter: int) -> Outcome:
    system, control = task.objective, task.control
    tied = _dependent_columns(system, control, max_iter)
    scale = system.scale.copy()
    if tied.any():
        scale[tied] = scale[tied].max()
    undetermined = np.flatnonzero(tied | (system.empty_columns & (system.ridge == 0)))
    x0 = task.x0.copy()
    x0[undetermined] = 0

    def method(side: LeastSquares, start: Floats) -> Iterates:
        return lsmr(side, start, control, 1 / scale)

    outcome = iterated(replace(task, x0=x0), "lsmr", method, max_iter)
    if outcome.evidence.rank is not None:
        return outcome
    return replace(outcome, evidence=replace(outcome.evidence, undetermined=undetermined))


def _dependent_columns(system: LeastSquares, control: Control, max_iter: int) -> Bools:
    """Solves Ax = 0 from a random start. What is left of the start lies in the null space."""
    used = ~system.empty_columns
    if system.ridge:
        return np.zeros_like(used)
    if np.count_nonzero(used) > len(system.b):
        return used
    start = used * np.random.default_rng(0).standard_normal(system.unknowns) / system.scale
    steps = lsmr(
        system.with_side(np.zeros(len(system.b)), yardstick=start), start, control, 1 / system.scale
    )
    for count, iterate in enumerate(steps):
        left = np.abs(system.scale * iterate.x)
        if norm(left) < _VANISHED or count > max_iter or control.interruption():
            return np.zeros_like(used)
    tied: Bools = left > _LEAST_SHARE * left.max()
    return tied
