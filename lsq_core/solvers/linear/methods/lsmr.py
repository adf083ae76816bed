"""LSMR (Fong and Saunders, 2011): min ‖Aᵀ(Ax − b)‖ over a growing Krylov space.

Both ‖r‖ and ‖Aᵀr‖ fall at every step. The names are the paper's.
"""

import math

import numpy as np

from lsq_core.arrays import EPSILON, Floats
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.iterate import Iterates
from lsq_core.solvers.linear.algebra.krylov_kernels import blend
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods.bidiagonal import Bidiagonalisation, rotation
from lsq_core.solvers.linear.running.settling import Steps, until_settled


def lsmr(
    system: LeastSquares, x0: Floats, control: Control, preconditioner: Floats | None = None
) -> Iterates:
    return until_settled(_steps(Bidiagonalisation(system, x0, preconditioner, control)), EPSILON)


def _steps(basis: Bidiagonalisation) -> Steps:
    yield basis.first()
    h, h_bar, gradient_direction = basis.step.copy(), np.zeros_like(basis.v), basis.v.copy()
    alpha_bar, zeta_bar = basis.alpha, basis.alpha * basis.beta
    c_bar, s_bar, rho_before, rho_bar_before = 1.0, 0.0, 1.0, 1.0
    residual = _ResidualNorm(basis.beta)
    while True:
        basis.extend()
        c, s, rho = rotation(alpha_bar, basis.beta)
        theta, alpha_bar = s * basis.alpha, c * basis.alpha
        theta_bar = s_bar * rho
        c_bar, s_bar, rho_bar = rotation(c_bar * rho, theta)
        zeta, zeta_bar = c_bar * zeta_bar, -s_bar * zeta_bar

        blend(h_bar, -theta_bar / rho_before * rho / rho_bar_before, h, 1.0)
        blend(h, -theta / rho, basis.step, 1.0)
        blend(gradient_direction, -s_bar, basis.v, c_bar)
        misfit = residual.after(c, s, theta_bar, rho_bar, zeta)
        yield basis.moved(zeta / rho / rho_bar, h_bar, misfit, zeta_bar, gradient_direction)
        rho_before, rho_bar_before = rho, rho_bar


class _ResidualNorm:
    """‖r‖ from a third factorisation of the bidiagonal matrix, without forming r."""

    def __init__(self, beta: float) -> None:
        self._state = (beta, 0.0, 1.0, 0.0, 0.0, 0.0)

    def after(self, c: float, s: float, theta_bar: float, rho_bar: float, zeta: float) -> float:
        beta_ddot, beta_dot, rho_dot, tau_tilde, theta_tilde, zeta_before = self._state
        beta_hat, beta_ddot = c * beta_ddot, -s * beta_ddot
        c_tilde, s_tilde, rho_tilde = rotation(rho_dot, theta_bar)
        tau_tilde = (zeta_before - theta_tilde * tau_tilde) / rho_tilde
        theta_tilde, rho_dot = s_tilde * rho_bar, c_tilde * rho_bar
        beta_dot = c_tilde * beta_hat - s_tilde * beta_dot
        self._state = (beta_ddot, beta_dot, rho_dot, tau_tilde, theta_tilde, zeta)
        tau_dot = (zeta - theta_tilde * tau_tilde) / (rho_dot or math.nan)
        return math.hypot(beta_dot - tau_dot, beta_ddot)
