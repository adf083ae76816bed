"""The order of the points along a variable, in which a misfit shows as runs of like residuals."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lsq_core.arrays import AnyArray, Floats, Ints
from lsq_core.models.model import JUMP, RESPONSE, SERIES

_MOST_ORDERS = 4  # of the first variables; each costs a sort


def orders_of(variables: Iterable[str]) -> list[str]:
    """The first of a model's variables, along which its residuals are looked at."""
    return _measured(variables)[:_MOST_ORDERS]


def order_along(
    columns: Mapping[str, Floats], along: int, owner: Ints | None = None
) -> Ints | None:
    """Of the last axis, within each run of `owner`. None if the points are in it already."""
    if is_ordered(columns, along, owner):
        return None
    return np.asarray(np.lexsort(np.broadcast_arrays(*_keys(columns, along, owner)[::-1])))


def is_ordered(columns: Mapping[str, Floats], along: int, owner: Ints | None = None) -> bool:
    rising: Any = True
    for place, key in enumerate(_keys(columns, along, owner)[::-1]):
        later, earlier = key[..., 1:], key[..., :-1]
        rising = (later > earlier) | ((later == earlier) & rising) if place else later >= earlier
    return bool(np.all(rising))


def _keys(columns: Mapping[str, Floats], along: int, owner: Ints | None) -> list[AnyArray]:
    """One response follows another. The next variable breaks ties, so a grid goes line by line."""
    names = _measured(columns)
    chosen = (names[along], names[(along + 1) % len(names)]) if names else ()
    keys = [columns[name] for name in dict.fromkeys((RESPONSE, *chosen)) if name in columns]
    keys = [key for key in keys if key.shape[-1:] not in ((), (1,))]
    return keys if owner is None else [owner, *keys]


def _measured(variables: Iterable[str]) -> list[str]:
    return [name for name in variables if not name.startswith((RESPONSE, SERIES, JUMP))]
