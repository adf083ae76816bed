"""The numbers to be found: their starts and bounds, and which are fixed or shared."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Parameters:
    """One entry a number: a vector parameter `p` has `p[0]`, `p[1]`, ….

    For many curves, `start`, `lower` and `upper` may have a row a curve.
    """

    names: tuple[str, ...]
    start: Floats  # NaN where none is given; within the bounds elsewhere
    lower: Floats  # −∞ where unbounded
    upper: Floats
    fixed: Bools
    shared: Bools
    places: dict[str, int | slice]  # of each of the request's names

    @classmethod
    def unbounded(cls, names: tuple[str, ...], start: Floats) -> "Parameters":
        infinite, never = np.full(len(names), np.inf), np.zeros(len(names), bool)
        places: dict[str, int | slice] = {name: at for at, name in enumerate(names)}
        return cls(names, start, -infinite, infinite, never, never, places)

    @cached_property
    def free(self) -> Ints:
        return np.flatnonzero(~self.fixed)

    @cached_property
    def free_names(self) -> list[str]:
        return [self.names[index] for index in self.free]

    def clip(self, values: Floats) -> Floats:
        return np.minimum(np.maximum(values, self.lower), self.upper)

    def of_curves(self, which: int | Ints | slice) -> "Parameters":
        start, lower, upper = (
            array if array.ndim == 1 else array[which]
            for array in (self.start, self.lower, self.upper)
        )
        return replace(self, start=start, lower=lower, upper=upper)
