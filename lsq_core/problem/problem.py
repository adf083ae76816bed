"""The checked problems that the solvers take."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lsq_core.arrays import AnyArray, Bools, Floats, Ints
from lsq_core.formula.derivatives import gradient
from lsq_core.formula.graph import Graph
from lsq_core.problem.whitening import Covariance
from lsq_core.spec.request import Loss


@dataclass(frozen=True)
class Model:
    """The right side of a formula. Variables that are single numbers are folded into the graph."""

    text: str
    graph: Graph
    root: int
    parameters: tuple[str, ...]  # the fixed ones too
    variables: tuple[str, ...]
    constants: dict[str, float]
    implicit: bool  # 0 = …

    @cached_property
    def slopes(self) -> list[int]:
        """The derivative by each parameter."""
        return gradient(self.graph, self.root, self.parameters)


@dataclass(frozen=True)
class Parameters:
    """One entry for each number to be found: a vector parameter `p` has `p[0]`, `p[1]`, ….

    For many curves, `start`, `lower` and `upper` may have a row a curve.
    """

    names: tuple[str, ...]
    start: Floats  # NaN where none is given; within the bounds elsewhere
    lower: Floats  # −∞ where unbounded
    upper: Floats
    fixed: Bools
    shared: Bools
    places: dict[str, int | slice]  # of each of the request's names

    @cached_property
    def free(self) -> Ints:
        return np.flatnonzero(~self.fixed)

    @property
    def free_names(self) -> list[str]:
        return [self.names[index] for index in self.free]

    def of_curve(self, curve: int) -> "Parameters":
        start, lower, upper = (
            array if array.ndim == 1 else array[curve]
            for array in (self.start, self.lower, self.upper)
        )
        return replace(self, start=start, lower=lower, upper=upper)


@dataclass(frozen=True)
class Points:
    """The data of one curve: finite, contiguous vectors of one length, perhaps read-only."""

    columns: dict[str, Floats]  # in the order of `Model.variables`
    observed: Floats  # zeros for an implicit model
    row: Ints  # each point's place in the request's data
    sigma: Floats | None = None
    covariance: Covariance | None = None
    sigma_x: dict[str, Floats] = field(default_factory=dict)  # 0 marks an exact point
    covariance_x: dict[str, Covariance] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.observed)

    @property
    def deviations(self) -> Floats | None:
        """Of the response, whether `sigma` or `covariance` states them."""
        return self.sigma if self.covariance is None else self.covariance.sigma

    @property
    def deviations_of_x(self) -> dict[str, Floats]:
        return self.sigma_x | {name: each.sigma for name, each in self.covariance_x.items()}

    def whiten(self, array: Floats) -> Floats:
        """A vector or a matrix with a row a point, in units of the response's errors."""
        if self.covariance is not None:
            return self.covariance.whiten(array)
        return array if self.sigma is None else (array.T / self.sigma).T


@dataclass(frozen=True)
class FitProblem:
    model: Model
    points: Points
    parameters: Parameters
    loss: Loss | None = None

    @property
    def count(self) -> int:
        return len(self.points)

    @property
    def has_errors_in_x(self) -> bool:
        return bool(self.model.implicit or self.points.sigma_x or self.points.covariance_x)


@dataclass(frozen=True)
class Table:
    """The checked data of a fit in the shape in which it came: rows, or curves × points.

    Every array broadcasts to `observed`, which is NaN at the points that are left out; the others
    may hold anything there. Among many curves, an infinite `observed` marks a point that cannot be
    used, whose curve must fail.
    """

    columns: dict[str, Floats]
    observed: Floats
    complete: bool  # no point is left out
    sigma: Floats | None = None
    sigma_x: dict[str, Floats] = field(default_factory=dict)

    def points(self, where: int | Ints | None = None) -> Points:
        """One curve: a row of a batch, the given rows of a group, or all the rows."""
        whole: tuple[int | Ints, ...] = () if where is None else (where,)
        observed = self.observed[whole]
        used: Bools | slice = slice(None) if self.complete else ~np.isnan(observed)

        def cut(array: Floats) -> Floats:
            return np.ascontiguousarray(np.broadcast_to(array, self.observed.shape)[whole][used])

        row = where if isinstance(where, np.ndarray) else np.arange(len(observed))
        return Points(
            columns={name: cut(column) for name, column in self.columns.items()},
            observed=cut(self.observed),
            row=row[used],
            sigma=None if self.sigma is None else cut(self.sigma),
            sigma_x={name: cut(errors) for name, errors in self.sigma_x.items()},
        )


@dataclass(frozen=True)
class CurvesProblem:
    """A `batch`, whose table is curves × points, or a `group_by`, whose table is rows."""

    model: Model
    table: Table
    parameters: Parameters
    loss: Loss | None
    groups: AnyArray  # each curve's label: its row of a batch, or its value of `group_by`
    curve_of_row: Ints | None  # with `group_by`; −1 for the rows that are left out


@dataclass(frozen=True)
class Term:
    """One expression of a `residuals` problem: `count` residuals."""

    root: int
    count: int
    columns: dict[str, Floats]  # by the name in the graph
    slots: dict[str, int | Ints]  # the entry of the parameters that a name reads: one, or one a row


@dataclass(frozen=True)
class ResidualsProblem:
    graph: Graph
    terms: tuple[Term, ...]
    parameters: Parameters
    loss: Loss | None = None

    @property
    def count(self) -> int:
        return sum(term.count for term in self.terms)
