"""Two-sided p-values of estimates against zero, by Wald's test."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from lsq_core.arrays import Floats
from lsq_core.spec.options import ErrorConvention

_NODES = 1 << 15  # which leave seven digits
_AT_ONCE = 1 << 13  # so that the steps work in the cache
_FARTHEST = 37.0  # normal deviates; beyond, a p-value underflows
_FARTHEST_A_DEGREE = 18.0  # and beyond this times √dof, t² nearly overflows


def p_values(value: Any, stderr: Any, convention: ErrorConvention, dof: Any) -> Floats:
    """NaN for what is fixed or has no error. `dof` is a number, or an array like the others."""
    t = np.where(stderr > 0, np.abs(np.divide(value, stderr)), np.nan)
    if convention == "absolute":
        return np.asarray(2 * special.ndtr(-t))
    if np.ndim(dof) == 0 and dof > 0 and t.size > _NODES:
        return _interpolated(t, float(dof))
    return np.asarray(2 * special.stdtr(dof, -t))


def _interpolated(t: Floats, dof: float) -> Floats:
    """Student's exact tail would take half as long as the fits of a large batch do.

    With u² = dof·ln(1 + t²/dof), it is exp(−u²/2) times a factor that changes slowly with u.
    """
    step, factors, rises = _table(dof)
    found = np.empty(t.size)
    for first in range(0, t.size, _AT_ONCE):
        some = t.ravel()[first : first + _AT_ONCE]
        squares = dof * np.log1p(some * some * (1 / dof))
        place = np.fmin(np.sqrt(squares) * (1 / step), _NODES - 2)
        node = place.astype(np.intp)
        factor = factors.take(node) + (place - node) * rises.take(node)
        np.multiply(np.exp(-0.5 * squares), factor, out=found[first : first + _AT_ONCE])
    return found.reshape(t.shape)


@lru_cache(maxsize=4)
def _table(dof: float) -> tuple[float, Floats, Floats]:
    u = np.linspace(0, min(_FARTHEST, _FARTHEST_A_DEGREE * np.sqrt(dof)), _NODES)
    factors = 2 * special.stdtr(dof, -np.sqrt(dof * np.expm1(u * u / dof))) * np.exp(u * u / 2)
    return float(u[1]), factors, np.diff(factors)
