"""The cost of a subject on a sample, as a function of its nonlinear parameters alone."""

from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.formula.derivatives import gradient
from lsq_core.formula.evaluate import evaluate
from lsq_core.kernels.program import Program
from lsq_core.runtime.control import Control
from lsq_core.search.projection import descend, projection_of, table_of
from lsq_core.search.sample import Sample
from lsq_core.search.subject import Subject

SAME_COST = 1e-6

_ROUNDING = 1e-22  # of the data's sum of squares; added to every cost, so that exact fits tie
_NEGLIGIBLE = 1e-15  # of the data's variation
_OPERATIONS_A_CALL = 5e7
_ALIAS_CHI_SQUARE = 10.0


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

    def __init__(self, subject: Subject, sample: Sample, control: Control) -> None:
        self.subject, self.control = subject, control
        self.evaluations = 0
        graph, names, columns = subject.graph, subject.names, tuple(sample.columns)
        slopes = gradient(graph, subject.root, names)
        self._basis = Program(graph, [*slopes[: subject.linear], subject.root], names, columns)
        self._slopes = Program(graph, slopes[subject.linear :], names, columns)
        self._operations = len(graph.needed_for([subject.root, *slopes])) + len(names) ** 2
        self.use(sample)

    def use(self, sample: Sample) -> None:
        subject, self.sample = self.subject, sample
        linear, weight = subject.linear, sample.weight
        self._columns = np.array(list(sample.columns.values())).reshape(-1, len(sample))
        self._parts = (
            table_of(self._basis.tape, linear + 1, self._columns, weight),
            table_of(self._slopes.tape, len(subject.names) - linear, self._columns, weight),
            projection_of(linear, subject.lower, subject.upper, weight * sample.observed),
        )
        self._floor = _ROUNDING * float(np.sum((sample.weight * sample.observed) ** 2))
        self.dof = max(len(sample) - len(subject.names), 1)

    @property
    def operations(self) -> int:
        """Roughly, the arithmetic in one step of one start."""
        return self._operations * len(self.sample)

    def descend(self, starts: Floats, steps: int = 0) -> Candidates:
        """With no steps, only the linear parameters move. An interruption leaves out some."""
        values = np.clip(starts, self.subject.lower, self.subject.upper, order="C")
        costs = np.full(len(values), np.inf)
        size = max(1, int(_OPERATIONS_A_CALL / (self.operations * (steps + 1))))
        for first in range(0, len(values), size):
            part = slice(first, first + size)
            costs[part], spent = descend(*self._parts, values[part], steps)
            self.evaluations += spent
            if self.control.interruption():
                break
        return Candidates(values, (costs + self._floor) * self._handicap(values))

    def curve(self, values: Floats) -> Floats:
        self.evaluations += 1
        curve: Floats = self._basis.evaluate(values, self._columns, count=len(self.sample))[-1]
        return curve

    def residuals(self, values: Floats) -> Floats:
        return self.sample.weight * (self.sample.observed - self.curve(values))

    def level_with(self, values: Floats) -> float:
        """The highest cost that only rounding parts from the cost at `values`."""
        signal = self.sample.variation
        if not signal:  # equations have no response: take each parameter's part in them
            slopes = self._slopes.evaluate(values, self._columns, count=len(self.sample))
            signal = float(np.nansum((slopes.T * values[self.subject.linear :]) ** 2))
        return float(self.descend(values[None]).costs[0] * (1 + SAME_COST) + _NEGLIGIBLE * signal)

    def _handicap(self, values: Floats) -> Floats:
        """A wave faster than the sampling must fit clearly better than a slower one to win."""
        subject, sample = self.subject, self.sample
        handicap = np.ones(len(values))
        if not subject.structure.angles:
            return handicap
        known = dict(zip(subject.names, values.T, strict=True))
        known |= {name: np.median(column) for name, column in sample.columns.items()}
        for angle in subject.structure.angles:
            (here,) = evaluate(subject.graph, [angle], known)
            for name in subject.structure.names_in(angle) & sample.columns.keys():
                moved = known | {name: known[name] + sample.gaps[name]}
                turns = np.abs(evaluate(subject.graph, [angle], moved)[0] - here) / np.pi
                excess = np.where(turns > 1, 1 + np.log(turns), 0.0)
                handicap += _ALIAS_CHI_SQUARE / self.dof * excess
        return handicap
