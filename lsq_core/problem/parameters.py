"""The numbers to be found: their starts and bounds, and which are fixed or shared."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.problem.constraints import Constraints
from lsq_core.problem.conventions import Conventions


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
    conventions: Conventions | None = None
    constraints: Constraints | None = None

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

    @property
    def limits_are_alike(self) -> bool:
        """For all the curves: the bounds, and the values that are fixed."""
        limits = map(np.atleast_2d, (self.lower, self.upper, self.start[..., self.fixed]))
        return all((each == each[0]).all() for each in limits)

    def clip(self, values: Floats) -> Floats:
        return np.minimum(np.maximum(values, self.lower), self.upper)

    def allow(self, values: Floats) -> Bools:
        """Whether each row is within the bounds and the inequalities."""
        allowed: Bools = (self.clip(values) == values).all(axis=-1)
        return (
            allowed & self.constraints.within_inequalities(values) if self.constraints else allowed
        )

    def in_convention(self, values: Floats) -> Floats:
        """Those that give the same curves as the library promises them, with a row a fit."""

        def is_allowed(other: Floats) -> Bools:
            allowed = self.allow(other) & ((other == values) | ~self.fixed).all(axis=1)
            shared = other[:, self.shared]
            if (shared != values[:, self.shared]).any():
                allowed &= allowed.all() & (shared == shared[:1]).all()
            return np.asarray(allowed)

        return values if self.conventions is None else self.conventions.applied(values, is_allowed)

    def of_curves(self, which: int | Ints | slice) -> "Parameters":
        start, lower, upper = (
            array if array.ndim == 1 else array[which]
            for array in (self.start, self.lower, self.upper)
        )
        return replace(self, start=start, lower=lower, upper=upper)
