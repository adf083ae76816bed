"""Standard errors that hold when the noise is uneven and its size unknown: the HC3 sandwich.

MacKinnon and White, Journal of Econometrics 29 (1985). The covariance is the sum of the squared
changes that leaving out each point would make, each taken in one Newton step.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.linalg.covariance import CovarianceFactor, row_norms
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.losses import RobustLoss
from lsq_core.problem.problem import Problem, names_among
from lsq_core.spec.limits import require_room

_LEAST_FREEDOM = 1e-9  # 1 − leverage; a point with less is fitted exactly, whatever its noise


class Sandwich(NamedTuple):
    factor: CovarianceFactor  # of the covariance itself
    inflation: Floats  # 1/(1 − leverage): each point's residual in a fit without it, over its own


def sandwich(
    factor: CovarianceFactor, rows: Floats, scores: Floats, curvatures: Floats, weights: Floats
) -> Sandwich:
    """`factor` is of Σ weight·jjᵀ, and `rows` has j·root for each point's row j of the Jacobian.

    `scores` and `curvatures` are the first and second derivatives of half of each point's loss.
    """
    steps = rows
    if (curvatures != weights).any():
        hessian = np.eye(factor.rank) + (rows.T * (curvatures - weights)) @ rows
        steps = rows @ np.linalg.pinv(hessian, hermitian=True)
    freedom = 1 - curvatures * np.einsum("ij,ij->i", rows, steps)
    exact = freedom < _LEAST_FREEDOM
    inflation = np.where(exact, 0.0, 1 / freedom)
    # Nothing shows the noise of such a point, so what depends on it has no error.
    unseen = factor.root @ steps[exact].T
    unseen /= row_norms(unseen.T * factor.scales)
    changes = steps * (scores * inflation)[:, None]
    root = factor.root @ np.transpose(np.linalg.qr(changes, mode="r"))
    null_space = np.hstack([factor.null_space, unseen])
    return Sandwich(replace(factor, root=root, null_space=null_space), inflation)


def sandwich_of(
    problem: Problem, values: Floats, factor: CovarianceFactor, delta: dict[str, Floats] | None
) -> Sandwich:
    """`delta` has the corrections of the variables that have errors."""
    require_room(24 * problem.count * factor.rank, "The sandwich of the robust errors", "errors")
    root = np.zeros((len(values), factor.rank))
    root[problem.parameters.free] = factor.root
    parts = []
    for block in problem.blocks:
        by = names_among(block, ~problem.parameters.fixed)
        jacobian, fitted, observed = _linearised(block, by, values, delta or {})
        own = [name in by for name in block.model.parameters]
        rows = jacobian[: sum(own)].T @ root[block.slots][own]
        for name, derivative in zip(by[sum(own) :], jacobian[sum(own) :], strict=True):
            rows += derivative[:, None] * root[block.gathered[name]]
        weights = np.ones(len(block)) * block.loss.root_weight(fitted, observed) ** 2
        is_robust = isinstance(block.loss, RobustLoss)
        curvatures = block.loss.curvature(fitted, observed) if is_robust else weights
        parts.append((rows, weights * (fitted - observed), curvatures, weights))
    return sandwich(factor, *map(np.concatenate, zip(*parts, strict=True)))


def _linearised(
    block: ResidualBlock, by: tuple[str, ...], values: Floats, delta: dict[str, Floats]
) -> tuple[Floats, Floats, Floats]:
    """The whitened Jacobian, model and response; with errors in x, of the tangent at each foot."""
    if not block.has_errors_in_x:
        rows = block.whitened(block.model.compiled_jacobian(by), values)
        return rows[:-1], rows[-1], block.whitened_observed
    feet = {name: block.inputs[name] + shift for name, shift in delta.items()}
    rows = replace(block, inputs=block.inputs | feet).jacobian([*by, *delta], values)
    slopes = dict(zip(delta, rows[len(by) : -1], strict=True))
    parts = [slope * block.sigma_x[name] for name, slope in slopes.items()]
    if not block.model.implicit:
        parts.append(1 / block.weight)
    sigma = np.hypot.reduce(parts, initial=0.0)
    tangent = rows[-1] - sum(slope * delta[name] for name, slope in slopes.items())
    return rows[: len(by)] / sigma, tangent / sigma, block.observed / sigma
