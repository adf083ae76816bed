"""Of the parameter sets that give one curve, the one that a library model promises."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.graph import Graph


class Change(NamedTuple):
    """Where the node `when` is true, the parameters at `places` take the values of `nodes`."""

    when: int
    places: list[int]
    nodes: list[int]


@dataclass(frozen=True)
class Conventions:
    graph: Graph
    places: dict[str, int]  # of the graph's names
    changes: list[Change]
    # For terms that may change places: their parameters, a row each. The first column ascends.
    orders: list[Ints]

    def applied(self, values: Floats, is_allowed: Callable[[Floats], Bools]) -> Floats:
        """`values` has a row a fit, and `is_allowed` judges each row of others."""
        for when, places, nodes in self.changes:
            known = {name: values[:, at] for name, at in self.places.items()}
            needed, *new = evaluate(self.graph, [when, *nodes], known)
            other = values.copy()
            for place, each in zip(places, new, strict=True):
                other[:, place] = np.where(needed == 1, each, values[:, place])
            values = np.where(is_allowed(other)[:, None], other, values)
        for terms in self.orders:
            order, other = np.argsort(values[:, terms[:, 0]], axis=1, kind="stable"), values.copy()
            other[:, terms] = np.take_along_axis(values[:, terms], order[:, :, None], axis=1)
            values = np.where(is_allowed(other)[:, None], other, values)
        return values
