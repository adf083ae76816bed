"""The iterations' own stopping rules, which depend on no units."""

import math
from collections.abc import Generator
from typing import TypeAlias

from lsq_core.arrays import EPSILON
from lsq_core.solvers.iteration.iterate import Iterate, Iterates, Stop
from lsq_core.spec.codes import StopReason

# Each iterate with its backward error: the gradient relative to the terms that cancel in it.
Steps: TypeAlias = Generator[tuple[Iterate, float], None, Stop]

_LEAST_PATIENCE = 100
_PATIENCE_NEAR_NOISE = 20
_LEAP = 1e-8
_NEAR_NOISE = 1000 * EPSILON
_ZERO = Stop(StopReason.ZERO_GRADIENT, True, "The gradient is zero.")
_OVERFLOW = Stop(StopReason.FAILED, False, "A step overflowed. Rescale the columns, or use auto.")


def until_settled(steps: Steps, noise: float, noise_of_a_leap: float = 0.0) -> Iterates:
    """Ends when the backward error is down to `noise`, or when nothing improves any more.

    A step that gains many digits at once leaves more rounding behind: `noise_of_a_leap`.
    """
    least_error = least_cost = math.inf
    last_gain = count = 0
    while True:
        try:
            iterate, error = next(steps)
        except StopIteration as ended:
            stop: Stop = ended.value
            return stop
        if count and not math.isfinite(error):
            return _OVERFLOW
        leapt = count and error <= noise_of_a_leap and error < _LEAP * least_error
        if leapt or error <= noise:
            limit = noise_of_a_leap if leapt else noise
            iterate.settled = _ZERO if error == 0 else _at_noise(error, limit)
            yield iterate
            return _ZERO if error == 0 else stalled(error)
        yield iterate
        count += 1
        if error < (least_error / 2 if least_error <= _NEAR_NOISE else least_error):
            least_error, last_gain = error, count
        if least_error <= _NEAR_NOISE:
            # Here a slight gain is only rounding, and more steps may do harm.
            if count > 1.25 * last_gain + _PATIENCE_NEAR_NOISE:
                return stalled(error)
        elif (cost := iterate.cost) < least_cost:
            least_cost, last_gain = cost, count
        if count > 2 * last_gain + _LEAST_PATIENCE:
            return stalled(error)


def stalled(error: float) -> Stop:
    converged = error <= _NEAR_NOISE
    verdict = "within" if converged else "above"
    return Stop(
        StopReason.NO_PROGRESS,
        converged,
        f"Steps no longer improve x. The scaled gradient, {error:.3g}, is {verdict} the reach of "
        f"rounding, {_NEAR_NOISE:.2g}.",
    )


def _at_noise(error: float, noise: float) -> Stop:
    message = f"The scaled gradient, {error:.3g}, is down to rounding error, {noise:.2g}."
    return Stop(StopReason.GTOL, True, message)
