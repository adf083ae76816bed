"""Steepest descent with an exact line search (Cauchy, 1847): x ← x − αg, α = gᵀg / gᵀHg.

Each gradient is orthogonal to the one before, so the path zigzags. It works at any rank.
"""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.solvers.iteration.iterate import Iterates
from lsq_core.solvers.linear.methods.descent import NOISE, descend
from lsq_core.solvers.linear.objective import Objective
from lsq_core.solvers.linear.running.settling import until_settled


def steepest_descent(objective: Objective, x0: Floats) -> Iterates:
    def exact_step(gradient: Floats) -> float:
        curvature = objective.curvature(gradient, objective.A @ gradient)
        return float(np.divide(gradient @ gradient, curvature))

    return until_settled(descend(objective, x0, exact_step), NOISE)
