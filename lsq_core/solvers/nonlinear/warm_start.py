"""A first step for a fit of very many points: straight to the minimum of a sample of them."""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.solvers.nonlinear.block_system import BlockSystem
from lsq_core.solvers.nonlinear.loop import iterate
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.solvers.nonlinear.system import System
from lsq_core.spec.options import Options

_SAMPLED = 16_384
_FEWEST_POINTS = 8 * _SAMPLED  # below which the sample's own steps cost what they save
_LIKENESS = 0.2  # how far the sample's columns of J may differ in length from the whole's
_TO_SAMPLING_ERROR = Options(max_iter=200, ftol=1e-7)


def from_a_sample(
    problem: Problem, start: Floats, control: Control, system: System, first: Point
) -> Point | None:
    """None unless a sample stands for the whole: it may miss a narrow peak, for one."""
    block = problem.blocks[0]
    if len(block) < _FEWEST_POINTS or len(problem.blocks) > 1 or not block.is_divisible:
        return None
    sample = problem.with_data(block.take(block.sample(_SAMPLED, np.random.default_rng(0))))
    small = BlockSystem(sample, start, control)

    def is_like(whole: Point) -> bool:
        expected = whole.column_norms * np.sqrt(_SAMPLED / len(block))
        return np.allclose(small.point(whole.x).column_norms, expected, _LIKENESS, 0)

    if not is_like(first):
        return None
    found = iterate(
        small, sample.parameters, start, "levenberg_marquardt", _TO_SAMPLING_ERROR, control.quiet()
    )
    if not found.converged:
        return None
    landed = system.point(found.run.final.x)
    lower = landed.finite and landed.objective < first.objective
    return landed if lower and is_like(landed) else None
