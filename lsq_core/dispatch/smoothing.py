"""Chooses the weight of a fit's ridge, by cross-validation of the linearised model.

A nonlinear model is fitted and linearised in turn: Gu, "Cross-validating non-Gaussian data", 1992.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from lsq_core.arrays import Floats
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.problem import Problem, names_among
from lsq_core.runtime.control import Control
from lsq_core.search.restarts import best_fit
from lsq_core.solvers.linear.gcv import ChosenWeight, cross_validated
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.spec.limits import require_room
from lsq_core.spec.options import SolverSettings
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import FitResult
from lsq_core.statistics.findings import Cause, Finding, warnings_of
from lsq_core.statistics.fit import Fit

_MOST_ROUNDS = 12
_SETTLED = 1e-3  # of the weight


def with_chosen_weight(
    problem: Problem, request: SolveRequest, control: Control
) -> tuple[Problem, ChosenWeight | None]:
    if request.ridge is None:
        return problem, None
    stated = request.ridge if isinstance(request.ridge, float) else request.ridge.weight
    if stated != "gcv":
        return problem, ChosenWeight(stated, True)
    return _cross_validated(problem, request.solver_settings, control)


def add_ridge(result: FitResult, fit: Fit, chosen: ChosenWeight) -> None:
    result.ridge_weight, result.effective_dof = chosen.weight, fit.effective_parameters
    if not chosen.is_interior:
        result.warnings += warnings_of([Finding(Cause.RIDGE_AT_END, {"weight": chosen.weight})])


def _cross_validated(
    problem: Problem, settings: SolverSettings, control: Control
) -> tuple[Problem, ChosenWeight]:
    *others, ridge = problem.blocks
    free, chosen = problem.parameters.free, ChosenWeight(1.0, True)
    require_room(16 * problem.count * len(free), "The model's slopes at every point", "ridge")
    is_linear, values = problem.is_affine(free), np.nan_to_num(problem.parameters.start)
    for _ in range(_MOST_ROUNDS):
        if not is_linear:
            values = best_fit(problem, settings, control.quiet()).minimum.values
            problem = problem.with_parameters(start=values)
        A = np.vstack([_slopes(block, problem, values) for block in others])
        b = -np.concatenate([block.residuals(values) for block in others])
        if not (len(free) and np.isfinite(A).all() and np.isfinite(b).all()):
            break  # the fit itself will say why
        # The unknowns count from where the penalty is least.
        operator = _slopes(ridge, problem, values) / ridge.weight[:, None]
        b += A @ linalg.lstsq(operator, ridge.fitted(values))[0]
        before = chosen.weight
        chosen = cross_validated(LeastSquares(A, b), sparse.csr_array(operator), control)
        ridge = replace(ridge, sigma=np.full(len(ridge), 1 / math.sqrt(chosen.weight)))
        problem = replace(problem, blocks=(*others, ridge))
        if is_linear or control.interruption() or abs(chosen.weight / before - 1) < _SETTLED:
            break
    return problem, chosen


def _slopes(block: ResidualBlock, problem: Problem, values: Floats) -> Floats:
    """Whitened: points × free parameters."""
    by = names_among(block, ~problem.parameters.fixed)
    places = dict(zip(block.model.parameters, np.arange(len(values))[block.slots], strict=True))
    places |= block.gathered
    whole = np.zeros((len(values), len(block)))
    for name, slope in zip(by, block.jacobian(by, values), strict=False):
        whole[places[name], np.arange(len(block))] += slope
    return block.whiten(whole[problem.parameters.free]).T
