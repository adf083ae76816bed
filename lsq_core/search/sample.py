"""The points on which a search works: all of a small data set, a reduction of a large one."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.problem.block import ResidualBlock
from lsq_core.search.doubts import FOR_FEW_FITS
from lsq_core.statistics.summary import NEGLIGIBLE_MISFIT, serial_correlations, standard_score

SIGMA = "`sigma "  # before a variable's name, it names the input that holds its errors
_SAME_CURVE = 0.05  # the chi-square of the difference between two


class Sample:
    """A reduction keeps the ends of each variable, where a model may leave its domain."""

    def __init__(self, block: ResidualBlock, thinning: float = 1.0) -> None:
        self.block, self.thinning = block, thinning  # points of the data for each point here
        self.columns, self.observed, self.weight = block.columns, block.observed, block.weight

    def __len__(self) -> int:
        return len(self.block)

    @cached_property
    def orders(self) -> list[Ints]:
        """The rows in the order of each variable."""
        variables = (each for name, each in self.columns.items() if not name.startswith(SIGMA))
        return [np.argsort(column, kind="stable") for column in variables]

    @cached_property
    def gaps(self) -> dict[str, float]:
        """The usual distance between neighbouring values of each variable, in the whole data."""
        steps = {name: np.diff(np.unique(column)) for name, column in self.columns.items()}
        return {
            name: float(np.median(each)) / self.thinning if each.size else 0.0
            for name, each in steps.items()
        }

    def changed(self, weight: Floats, observed: Floats | None = None) -> "Sample":
        observed = self.observed if observed is None else observed
        return Sample(replace(self.block, sigma=1 / weight, observed=observed), self.thinning)

    def thinned(self, count: int, random: np.random.Generator) -> "Sample":
        ends = [end for each in self.columns.values() for end in (each.argmin(), each.argmax())]
        points = np.union1d(self.block.sample(count, random), np.array(ends, np.int64))
        return Sample(self.block.take(points), self.thinning * len(self) / count)

    def binned(self, count: int) -> "Sample":
        """Weighted means of neighbours in the one variable: they keep faint and narrow features."""
        assert self.block.model.row_by_row
        ((name, x),) = self.columns.items()
        order = slice(None) if (x[1:] >= x[:-1]).all() else np.argsort(x)
        firsts = np.append(0, 1 + np.arange(count - 1) * (len(self) - 2) // (count - 2))
        unit = self.weight.max()
        mass = np.maximum((self.weight[order] / unit) ** 2, 1e-200)
        total = np.add.reduceat(mass, firsts)
        centres, means = (
            np.add.reduceat(mass * each[order], firsts) / total for each in (x, self.observed)
        )
        sigma = 1 / (unit * np.sqrt(total))
        return Sample(ResidualBlock(self.block.model, {name: centres}, means, firsts, sigma=sigma))

    def is_misfit(self, residuals: Floats) -> bool:
        """Whether they hold most of the data's variation, or follow their neighbours."""
        left, variation = residuals @ residuals, self.block.variation
        if left <= NEGLIGIBLE_MISFIT * variation:
            return False
        correlations = [serial_correlations(residuals[order])[0] for order in self.orders]
        pattern = standard_score(max(correlations, default=0.0), len(self))
        return bool(not left < variation / 2 or pattern > FOR_FEW_FITS)

    def are_alike(self, better: Floats, other: Floats) -> bool:
        """Whether two sets of residuals differ by far less than the noise, but for sign."""
        gap, floor = np.abs(better) - np.abs(other), NEGLIGIBLE_MISFIT * self.block.variation
        return bool(gap @ gap <= _SAME_CURVE * (better @ better) / len(gap) + floor)
