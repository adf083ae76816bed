"""LSQR (Paige and Saunders, 1982): min ‖Ax − b‖ over a growing Krylov space.

In exact arithmetic its iterates are those of CGLS. The names are the paper's.
"""

from lsq_core.arrays import EPSILON, Floats
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.iterate import Iterates
from lsq_core.solvers.linear.algebra.krylov_kernels import blend
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods.bidiagonal import Bidiagonalisation, rotation
from lsq_core.solvers.linear.running.settling import Steps, until_settled


def lsqr(system: LeastSquares, x0: Floats, control: Control) -> Iterates:
    return until_settled(_steps(Bidiagonalisation(system, x0, None, control)), EPSILON)


def _steps(basis: Bidiagonalisation) -> Steps:
    yield basis.first()
    w = basis.step.copy()
    rho_bar, phi_bar = basis.alpha, basis.beta
    while True:
        basis.extend()
        c, s, rho = rotation(rho_bar, basis.beta)
        theta, rho_bar = s * basis.alpha, -c * basis.alpha
        phi, phi_bar = c * phi_bar, s * phi_bar
        yield basis.moved(phi / rho, w, phi_bar, phi_bar * rho_bar, basis.v)
        blend(w, -theta / rho, basis.step, 1.0)
