"""How many standard errors make a 95% interval."""

from typing import Any

import numpy as np
from scipy import special

from lsq_core.arrays import Floats
from lsq_core.spec.options import ErrorConvention

_UPPER_TAIL = 0.975
_NORMAL = float(special.ndtri(_UPPER_TAIL))


def quantile_95(convention: ErrorConvention, dof: Any) -> Any:
    """The normal quantile when absolute, else Student's t. `dof` is a number or an array."""
    if convention == "absolute":
        return _NORMAL
    if np.ndim(dof) == 0:
        return float(special.stdtrit(dof, _UPPER_TAIL))
    distinct, places = np.unique(dof, return_inverse=True)
    return special.stdtrit(distinct, _UPPER_TAIL)[places]


def interval(value: Any, half_width: Any, lower: Any = -np.inf, upper: Any = np.inf) -> Floats:
    """[low, high] along a new last axis, kept within the bounds."""
    ends = (np.maximum(value - half_width, lower), np.minimum(value + half_width, upper))
    return np.stack(ends, axis=-1)
