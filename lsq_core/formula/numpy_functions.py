"""The values of the operations that NumPy and SciPy do not have in the form that is needed."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

BRANCH_POINT = -1 / math.e  # of Lambert's W


def chain(a: Any, b: Any) -> Any:
    product = np.multiply(a, b)
    if not np.isnan(product).any():
        return product
    return np.where((a == 0) | (b == 0), 0.0, product)


def comparison(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def reciprocal(a: Any, b: Any) -> Any:
    size = np.hypot(a, b)
    return np.where(np.isinf(size), 0.0, a / size / size)


def faddeeva(x: Any, y: Any) -> Any:
    return np.where(np.isinf(x) | np.isinf(y), 0.0, special.wofz(x + 1j * np.abs(y)))


def sinc(x: Any) -> Any:
    # Taking the whole number out first keeps the zeros exact.
    whole = np.rint(x)
    sine = np.sin(np.pi * (x - whole)) * (1 - 2 * np.mod(whole, 2))
    return np.where(np.abs(x) < 1e-9, 1.0, sine / np.pi / x)


def lambertw(x: Any) -> Any:
    """The principal branch, where it is real."""
    edge = np.where(x == BRANCH_POINT, -1.0, np.nan)
    return np.where(x > BRANCH_POINT, special.lambertw(x).real, edge)
