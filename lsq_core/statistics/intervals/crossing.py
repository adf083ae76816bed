"""Follows one side of a profile out to where the fit has become too poor."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeAlias

from lsq_core.arrays import Floats

_MOST_FITS = 100
_GROWTH = 4.0
_TOWARDS_ZERO = (0.9, 0.999)
_FARTHEST = 1e6  # first steps; beyond this, rounding can pass for a worse fit
_TOLERANCE = 1e-6
_BETTER = -0.05  # a height that is not the minimum's own inaccuracy
_LAG = 0.8  # of the way asked for; a quantity that comes less far is at the end of its range


@dataclass(frozen=True)
class ProfilePoint:
    """The best fit with a quantity held at, or pulled to, `target`."""

    target: float
    quantity: float
    height: float  # the signed root of the objective's rise: 1 at the end of the interval
    values: Floats
    converged: bool = True


class Outcome(Enum):
    FOUND = auto()
    OPEN = auto()
    FAILED = auto()
    BETTER = auto()  # than the fit that was taken for the minimum


@dataclass(frozen=True)
class End:
    outcome: Outcome
    quantity: float  # at the end, or as far as the profile was followed


# From a target and a start. None where the model is not finite.
Refit: TypeAlias = Callable[[float, Floats], ProfilePoint | None]


def find_end(refit: Refit, best: ProfilePoint, step: float, drift: Floats, limit: float) -> End:
    """`step` is the first one, with its sign, and `drift` the parameters' change along it."""
    origin, room = best.target, abs(limit - best.target) / abs(step)
    if room == 0:
        return End(Outcome.FOUND, limit)
    # Distances are in first steps. `near` is inside the interval; `far` is outside, or failed.
    inside, near, far = best, 0.0, math.inf
    last, distance = (0.0, 0.0), 0.5
    # Models are often singular at zero, with another branch beyond: no step may jump that gap.
    stops = [room, *(-share * origin / step for share in _TOWARDS_ZERO)]
    for _ in range(_MOST_FITS):
        distance = min([distance, *(stop for stop in stops if stop > near)])
        target = limit if distance == room else origin + distance * step
        fit = refit(target, inside.values + (distance - near) * drift)
        if fit is None or not (fit.converged or fit.height < 1):
            fit = refit(target, inside.values)
        if fit is not None and fit.height < _BETTER:
            return End(Outcome.BETTER, fit.quantity)
        if fit is not None and fit.converged and abs(fit.height - 1) <= _TOLERANCE:
            return End(Outcome.FOUND, fit.quantity)
        if fit is not None and fit.height < 1:
            if distance == room or (fit.quantity - origin) / step < _LAG * distance:
                return End(Outcome.FOUND if fit.converged else Outcome.OPEN, fit.quantity)
            if distance >= _FARTHEST:
                return End(Outcome.OPEN, fit.quantity)
            # Even if unconverged, this fit shows that its target is allowed.
            drift = (fit.values - inside.values) / (distance - near)
            inside, near, far = fit, distance, math.inf if distance == far else far
        elif distance == far:
            if far == room:  # a bound that the model itself cannot reach, as 0 in x/tau
                return End(Outcome.FOUND, limit)
            trusted = fit is not None and fit.converged
            return End(Outcome.FOUND if trusted else Outcome.FAILED, inside.quantity)
        else:
            far = distance
        latest = (distance, math.nan if fit is None else fit.height)
        distance, last = _next_distance(last, latest, near, far), latest
    return End(Outcome.FAILED, inside.quantity)


def _next_distance(
    last: tuple[float, float], latest: tuple[float, float], near: float, far: float
) -> float:
    """By the secant through two (distance, height) where that helps, else by growth or halving."""
    if near >= (1 - _TOLERANCE) * far or far < _TOLERANCE**2:
        return far  # A jump. Seen from so near, it may turn out to have been a poor start.
    run, rise = latest[0] - last[0], latest[1] - last[1]
    secant = latest[0] + (1 - latest[1]) * run / rise if rise else math.nan
    if far == math.inf:
        return secant if near < secant < _GROWTH * near else _GROWTH * near
    closing = abs(latest[1] - 1) < abs(last[1] - 1) / 2
    return secant if closing and near < secant < far else (near + far) / 2
