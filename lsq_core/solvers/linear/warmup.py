"""Compiles the kernels of the linear methods."""

import numpy as np
from scipy import sparse

from lsq_core.runtime.control import Control
from lsq_core.solvers.linear.solve import solve_system
from lsq_core.spec.options import Options


def warm_up() -> None:
    A, b = np.array([[1.0, 0.0], [1.0, 1.0], [1.0, 2.0]]), np.array([1.0, 2.0, 4.0])
    options = Options.model_validate({})
    with np.errstate(all="ignore"):
        for matrix in (A, sparse.csr_array(A)):
            solve_system(matrix, b, method="lsmr", options=options, control=Control())
