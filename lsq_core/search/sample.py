"""The points on which a search works: all of a small data set, a reduction of a large one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lsq_core.arrays import Floats, Ints

SIGMA = "`sigma "  # before a variable's name, it names the column of its errors


@dataclass(frozen=True)
class Sample:
    """A reduction keeps the ends of each variable, where a model may leave its domain."""

    columns: dict[str, Floats]
    observed: Floats
    weight: Floats  # multiplies a residual
    thinning: float = 1.0  # points of the data for each point here

    def __len__(self) -> int:
        return len(self.observed)

    @cached_property
    def orders(self) -> list[Ints]:
        """The rows in the order of each variable."""
        variables = (each for name, each in self.columns.items() if not name.startswith(SIGMA))
        return [np.argsort(column, kind="stable") for column in variables]

    @cached_property
    def variation(self) -> float:
        """The cost of the best constant."""
        mean = np.average(self.observed, weights=(self.weight / self.weight.max()) ** 2)
        return float(np.sum((self.weight * (self.observed - mean)) ** 2))

    @cached_property
    def gaps(self) -> dict[str, float]:
        """The usual distance between neighbouring values of each variable, in the whole data."""
        steps = {name: np.diff(np.unique(column)) for name, column in self.columns.items()}
        return {
            name: float(np.median(each)) / self.thinning if each.size else 0.0
            for name, each in steps.items()
        }

    def weighted(self, weight: Floats) -> "Sample":
        return replace(self, weight=weight)

    def thinned(self, count: int, rng: np.random.Generator) -> "Sample":
        """One row at random from each of `count` runs: a regular stride would alias."""
        if len(self) <= count:
            return self
        edges = np.arange(count + 1) * len(self) // count
        ends = [end for each in self.columns.values() for end in (each.argmin(), each.argmax())]
        rows = np.union1d(rng.integers(edges[:-1], edges[1:]), np.array(ends, np.int64))
        columns = {name: column[rows] for name, column in self.columns.items()}
        thinning = self.thinning * len(self) / count
        return Sample(columns, self.observed[rows], self.weight[rows], thinning)

    def binned(self, count: int) -> "Sample":
        """Weighted means of neighbours in the one variable: they keep faint and narrow features."""
        if len(self) <= count:
            return self
        ((name, x),) = self.columns.items()
        order = slice(None) if (x[1:] >= x[:-1]).all() else np.argsort(x)
        firsts = np.append(0, 1 + np.arange(count - 1) * (len(self) - 2) // (count - 2))
        unit = self.weight.max()
        mass = np.maximum((self.weight[order] / unit) ** 2, 1e-200)
        total = np.add.reduceat(mass, firsts)
        centres, means = (
            np.add.reduceat(mass * each[order], firsts) / total for each in (x, self.observed)
        )
        return Sample({name: centres}, means, unit * np.sqrt(total))
