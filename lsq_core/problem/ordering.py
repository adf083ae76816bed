"""The order of the points along a variable, in which a misfit shows as runs of like residuals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lsq_core.arrays import AnyArray, Floats, Ints

MOST_ORDERS = 4  # of the first variables; each costs a sort


def order_along(columns: Sequence[Floats], along: int, owner: Ints | None = None) -> Ints | None:
    """Of the last axis, within each run of `owner`. None if the points are in it already."""
    if is_ordered(columns, along, owner):
        return None
    return np.asarray(np.lexsort(np.broadcast_arrays(*_keys(columns, along, owner)[::-1])))


def is_ordered(columns: Sequence[Floats], along: int, owner: Ints | None = None) -> bool:
    rising: Any = True
    for place, key in enumerate(_keys(columns, along, owner)[::-1]):
        later, earlier = key[..., 1:], key[..., :-1]
        rising = (later > earlier) | ((later == earlier) & rising) if place else later >= earlier
    return bool(np.all(rising))


def _keys(columns: Sequence[Floats], along: int, owner: Ints | None) -> list[AnyArray]:
    """The next variable breaks ties, so that a grid is walked line by line."""
    places = dict.fromkeys((along, (along + 1) % len(columns))) if columns else {}
    keys = [columns[at] for at in places if columns[at].shape[-1:] not in ((), (1,))]
    return keys if owner is None else [owner, *keys]
