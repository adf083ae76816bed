"""Text in arrays.

NumPy's own strings give every entry the width of the longest, so one long label would multiply the
size of all. An array of labels holds Python strings instead, and '' where one is missing.
"""

from collections.abc import Sequence

import numpy as np

from lsq_core.arrays import AnyArray, Ints


def label_array(words: Sequence[str]) -> AnyArray:
    return np.fromiter(words, object, len(words))


def is_text(array: AnyArray) -> bool:
    return array.dtype.kind in "OU"


def factorise(values: AnyArray) -> tuple[AnyArray, Ints]:
    """The distinct numbers or labels in order of first appearance, and which one each value is."""
    if is_text(values):  # which is slow to sort
        seen: dict[str, int] = {}
        codes = [seen.setdefault(word, len(seen)) for word in values.tolist()]
        return label_array(list(seen)), np.array(codes, np.int64)
    distinct, first, inverse = np.unique(values, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return distinct[order], np.argsort(order)[inverse]


def place_of(label: float | str, groups: AnyArray) -> int | None:
    """Among numbers or labels, of one that is given as itself or as text."""
    if is_text(groups):
        found = groups == (label if isinstance(label, str) else f"{label:.15g}")
    else:
        try:
            found = groups == float(label)
        except ValueError:
            return None
    return int(found.argmax()) if found.any() else None
