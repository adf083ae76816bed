"""min ‖Ax − b‖ from the normal equations AᵀAx = Aᵀb as they stand, by Gaussian elimination.

It loses digits as the square of the condition number, and is here to show that.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from lsq_core.runtime.control import Control
from lsq_core.solvers.linear.algebra.factor import Factor
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods.cholesky import factor_of, singular, verified
from lsq_core.solvers.linear.reduction import normal_equations


def normal(system: LeastSquares, control: Control) -> Factor:
    gram, side = normal_equations(system, control)
    _, _, x, zero_pivot = lapack.dgesv(gram, side)
    if zero_pivot or not np.isfinite(x).all():
        raise singular("normal", "AᵀA is singular")
    # Elimination gives x alone. Its error and its statistics need a symmetric factor.
    factor = verified(factor_of(gram, side), system)
    if factor is None:
        return Factor(x, np.empty((len(gram), 0)), system.scale, math.inf, math.inf)
    return replace(factor, x=x)
