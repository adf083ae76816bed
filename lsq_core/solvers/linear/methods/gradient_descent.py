"""Gradient descent with a fixed learning rate: x ← x − ηg.

With L the largest eigenvalue of the Hessian, it converges for η < 2/L, and for η ≤ 1/L it has
f(xₖ) − f* ≤ ‖x₀ − x*‖²/(2ηk) (Nesterov, "Introductory Lectures on Convex Optimization", 2004).
"""

import math

from lsq_core.arrays import Floats
from lsq_core.solvers.iteration.iterate import Iterates, Stop
from lsq_core.solvers.linear.methods.descent import NOISE, descend
from lsq_core.solvers.linear.objective import Objective
from lsq_core.solvers.linear.running.settling import Steps, until_settled
from lsq_core.spec.codes import StopReason


def gradient_descent(
    objective: Objective, x0: Floats, rate: float, lipschitz: float, unit: float = 1.0
) -> Iterates:
    """`unit` takes the Hessian to the caller's units, for the message."""
    previous = math.inf

    def fixed_rate(gradient: Floats) -> float:
        nonlocal previous
        if (squares := float(gradient @ gradient)) > previous:
            # The gradient should not grow. This refuses an A that is not positive definite.
            objective.curvature(gradient, objective.A @ gradient)
        previous = squares
        return rate

    steps = descend(objective, x0, fixed_rate)
    if rate * lipschitz >= 2:
        steps = _while_falling(steps, _diverged(rate / unit, lipschitz * unit))
    return until_settled(steps, NOISE)


def _while_falling(steps: Steps, diverged: Stop) -> Steps:
    previous = math.inf
    for iterate, error in steps:
        if math.isfinite(iterate.cost) or previous == math.inf:
            yield iterate, error
        if not iterate.cost < previous:
            break
        previous = iterate.cost
    return diverged


def _diverged(rate: float, lipschitz: float) -> Stop:
    return Stop(
        StopReason.DIVERGED,
        False,
        f"The iteration diverges with step = {rate:.6g}. The largest safe step is just under "
        f"2/L = {2 / lipschitz:.6g}, and the default is 1/L = {1 / lipschitz:.6g}.",
    )
