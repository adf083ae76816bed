"""The cost on a sample, as a function of its nonlinear parameters alone."""

from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.formula.derivatives import gradient
from lsq_core.formula.evaluate import evaluate
from lsq_core.runtime.control import Control
from lsq_core.search.sample import Sample
from lsq_core.search.search_problem import SearchProblem
from lsq_core.search.variable_projection import VariableProjection
from lsq_core.solvers.tolerances import SAME_OBJECTIVE
from lsq_core.statistics.summary import NEGLIGIBLE_MISFIT

PROGRESS = 1e-3  # of the lowest cost: what a round of a search must gain to count
_ROUNDING = 1e-22  # of the data's sum of squares; added to every cost, so that exact fits tie
_OPERATIONS_A_CALL = 5e7  # between two looks at the deadline
_ALIAS_CHI_SQUARE = 10.0  # the price of a frequency above the sampling's


class Candidates(NamedTuple):
    values: Floats  # a row each
    costs: Floats

    def take(self, rows: Ints) -> "Candidates":
        return Candidates(self.values[rows], self.costs[rows])

    def best(self, count: int) -> "Candidates":
        order = np.argsort(self.costs, kind="stable")[:count]
        return self.take(order[np.isfinite(self.costs[order])])

    def joined(self, other: "Candidates") -> "Candidates":
        return Candidates(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


class Landscape:
    """`use` sets the sample. `evaluations` counts the curves computed on all samples."""

    def __init__(self, searched: SearchProblem, sample: Sample, control: Control) -> None:
        self.searched, self.control = searched, control
        self.evaluations = 0
        graph, root, names = searched.structure.graph, searched.structure.root, searched.names
        nodes = graph.needed_for([root, *gradient(graph, root, names)])
        self._operations = len(nodes) + len(names) ** 2
        self._basis = sample.block.model.compiled_jacobian(names[: searched.linear])
        self.use(sample)

    def use(self, sample: Sample) -> None:
        searched, self.sample, observed = self.searched, sample, sample.block.whitened_observed
        self._projection = VariableProjection(sample.block, searched.linear)
        self._floor = _ROUNDING * float(observed @ observed)
        self.dof = max(len(sample) - len(searched.names), 1)

    @property
    def operations(self) -> int:
        """Roughly, the arithmetic in one step of one start."""
        block = self.sample.block
        return block.model.operations(block.inputs) or self._operations * len(block)

    def minimise(
        self, starts: Floats, steps: int = 0, bounds: tuple[Floats, Floats] | None = None
    ) -> Candidates:
        """With no steps, only the linear parameters move. An interruption leaves out some."""
        lower, upper = bounds or (self.searched.lower, self.searched.upper)
        values = np.clip(starts, lower, upper, order="C")
        costs = np.full(len(values), np.inf)
        size = max(1, int(_OPERATIONS_A_CALL / (self.operations * (steps + 1))))
        for first in range(0, len(values), size):
            part = slice(first, first + size)
            costs[part], spent = self._projection.minimise(values[part], steps, lower, upper)
            self.evaluations += spent
            if self.control.interruption():
                break
        return Candidates(values, (costs + self._floor) * self._handicap(values))

    def curve(self, values: Floats) -> Floats:
        self.evaluations += 1
        curve: Floats = self.sample.block.evaluate(self._basis, values)[-1]
        return curve

    def residuals(self, values: Floats) -> Floats:
        return self.sample.weight * (self.sample.observed - self.curve(values))

    def level_with(self, values: Floats) -> float:
        """The highest cost that only rounding parts from the cost at `values`."""
        signal = self.sample.block.variation
        if not signal:  # equations have no response: take each parameter's part in them
            block, linear = self.sample.block, self.searched.linear
            jacobian = block.whiten(block.jacobian(self.searched.names[linear:], values))[:-1]
            signal = float(np.nansum((jacobian.T * values[linear:]) ** 2))
        cost = float(self.minimise(values[None]).costs[0])
        return cost * (1 + SAME_OBJECTIVE) + NEGLIGIBLE_MISFIT * signal

    def _handicap(self, values: Floats) -> Floats:
        """A wave faster than the sampling must fit clearly better than a slower one to win."""
        searched, sample = self.searched, self.sample
        handicap = np.ones(len(values))
        if not searched.structure.angles:
            return handicap
        known = dict(zip(searched.names, values.T, strict=True))
        known |= {name: np.median(column) for name, column in sample.columns.items()}
        for angle in searched.structure.angles:
            (here,) = evaluate(searched.structure.graph, [angle], known)
            for name in searched.structure.names_in(angle) & sample.columns.keys():
                moved = known | {name: known[name] + sample.gaps[name]}
                turns = np.abs(evaluate(searched.structure.graph, [angle], moved)[0] - here) / np.pi
                excess = np.where(turns > 1, 1 + np.log(turns), 0.0)
                handicap += _ALIAS_CHI_SQUARE / self.dof * excess
        return handicap
