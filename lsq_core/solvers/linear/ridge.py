"""Adds a ridge to a least-squares problem."""

import math
from dataclasses import replace

from scipy import sparse

from lsq_core.problem.linear import Ridge
from lsq_core.runtime.control import Control
from lsq_core.solvers.linear.gcv import ChosenWeight, cross_validated
from lsq_core.solvers.linear.least_squares import LeastSquares


def with_ridge(
    system: LeastSquares, ridge: Ridge | None, control: Control
) -> tuple[LeastSquares, ChosenWeight | None]:
    if ridge is None:
        return system, None
    if ridge.weight is not None:
        chosen = ChosenWeight(ridge.weight, True)
    else:
        identity = sparse.eye_array(system.unknowns, format="csr")
        chosen = cross_validated(
            system, identity if ridge.operator is None else ridge.operator, control
        )
    if ridge.operator is None or not chosen.weight:
        return replace(system, ridge=chosen.weight), chosen
    return system.with_penalty(math.sqrt(chosen.weight) * ridge.operator), chosen
