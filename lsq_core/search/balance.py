"""Solves equations of very unlike sizes: dividing each by its size moves none of their roots."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.equations import equations_at
from lsq_core.problem.losses import SQUARES
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.solvers.local import local_minimum
from lsq_core.solvers.minimum import Minimum, unless_undefined
from lsq_core.spec.options import SolverSettings
from lsq_core.statistics.fit import Fit

_MET = 1e-9  # of an equation's size
_MOST_ROUNDS = 8


def needs_balance(fit: Fit) -> bool:
    """Whether it is no root of a system of equations, and their sizes may be the cause."""
    equations = equations_at(fit.problem, fit.minimum.values)
    if equations is None or fit.problem.loss is not SQUARES or fit.problem.parameters.constraints:
        return False
    return _search_failed(fit) or bool(equations.drowned(_MET).any())


def balanced_root(
    fit: Fit, settings: SolverSettings, control: Control, best_fit: Callable[[Problem], Fit]
) -> Minimum | None:
    problem, values = fit.problem, fit.minimum.values
    root = _root_near(problem, values, settings, control)
    if root is None and _search_failed(fit):
        other = unless_undefined(best_fit, _balanced(problem, values))
        return _root_near(problem, other.minimum.values, settings, control) if other else None
    return root


def _search_failed(fit: Fit) -> bool:
    equations = equations_at(fit.problem, fit.minimum.values)
    unsolved = not fit.minimum.converged or bool(equations and equations.clearly_unmet(_MET).any())
    may_have_root = fit.problem.count <= len(fit.problem.parameters.free)
    return may_have_root and fit.search is not None and unsolved


def _root_near(
    problem: Problem, values: Floats, settings: SolverSettings, control: Control
) -> Minimum | None:
    """The sizes change on the way, so they are taken again after each solve."""
    for _ in range(_MOST_ROUNDS):
        balanced = _balanced(problem, values)
        reached = unless_undefined(local_minimum, balanced, values, settings, control)
        if reached is None or control.interruption():
            break
        values = reached.values
        if (equations := equations_at(problem, values)) and not equations.unmet(_MET).any():
            return reached
    return None


def _balanced(problem: Problem, values: Floats) -> Problem:
    equations = equations_at(problem, values)
    assert equations is not None
    sizes = np.where(equations.sizes > 0, equations.sizes, 1.0)[:, None]
    blocks = (replace(block, sigma=size) for block, size in zip(problem.blocks, sizes, strict=True))
    return replace(problem, blocks=tuple(blocks))
