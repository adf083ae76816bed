"""One model against many curves: the blocks of all of them, held as whole arrays."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.models.model import RESPONSE, Model
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.losses import SQUARES, Loss
from lsq_core.problem.ordering import order_along
from lsq_core.problem.padded import Padding
from lsq_core.problem.parameters import Parameters
from lsq_core.problem.priors import Priors
from lsq_core.problem.problem import Problem
from lsq_core.spec.options import ErrorConvention

Selection: TypeAlias = Ints | slice

_POINTS_A_CALL = 20_000


@dataclass(frozen=True)
class Curves:
    """Each array broadcasts to `observed`, which is curves × points.

    With `edges` it is instead one vector, in which curve k runs from edges[k] to edges[k + 1]. A
    NaN in `observed` leaves its point out, and an infinity makes its curve fail.
    """

    inputs: dict[str, Floats]
    observed: Floats
    sigma: Floats | None = None
    edges: Ints | None = None
    complete: bool = False  # it is known that no point is left out
    sigma_x: dict[str, Floats] = field(default_factory=dict)
    along: int = 0  # the variable along which residuals are compared with their neighbours

    def __len__(self) -> int:
        return len(self.observed) if self.edges is None else len(self.edges) - 1

    @cached_property
    def has_gaps(self) -> bool:
        return bool(not self.complete and self.observed.size and np.isnan(self.observed.min()))

    @cached_property
    def lengths(self) -> Ints:
        if self.edges is None:
            return np.full(len(self), self.observed.shape[-1])
        return np.diff(self.edges)

    def count(self, marked: Bools) -> Ints:
        """In each curve."""
        if self.edges is None:
            return np.asarray(np.count_nonzero(marked, axis=1))
        return np.diff(np.append(0, np.cumsum(marked))[self.edges])

    def owner(self) -> Ints:
        """Each point's curve, in a shape that broadcasts to `observed`."""
        curves = np.arange(len(self))
        return curves[:, None] if self.edges is None else np.repeat(curves, self.lengths)

    def select(self, which: Selection) -> "Curves":
        if self.edges is None:
            return self.map(lambda each: each[which] if each.shape[:-1] == (len(self),) else each)
        rows, edges = rows_of_curves(self.edges, numbers(which))
        return replace(self.at_rows(rows), edges=edges)

    def of_response(self, number: int) -> "Curves":
        own = self.inputs[RESPONSE] == number
        if self.edges is not None:
            return replace(self, observed=np.where(own, self.observed, np.nan), complete=False)
        first, last = np.flatnonzero(own)[[0, -1]]
        return self.map(lambda each: np.ascontiguousarray(each[..., first : last + 1]))

    def at_rows(self, rows: Ints) -> "Curves":
        """Of vectors, and not of matrices."""
        if len(rows) == len(self.observed) and (rows[1:] > rows[:-1]).all():
            return self
        return self.map(lambda each: each[rows] if each.ndim else each)

    def sorted(self) -> "Curves":
        owner = None if self.edges is None else self.owner()
        order = order_along(self.inputs, self.along, owner)
        if order is None or owner is not None:
            return self if order is None else self.at_rows(order)

        def rearranged(array: Floats) -> Floats:
            if array.shape[-1:] != order.shape[-1:]:
                return array
            return np.take_along_axis(np.atleast_2d(array), np.atleast_2d(order), axis=1)

        return self.map(rearranged)

    def block(self, model: Model, loss: Loss, curve: int | Ints | None = None) -> ResidualBlock:
        """One curve, the given rows of vectors, or all the points as if they were one curve's."""
        if self.edges is not None and isinstance(curve, int):
            curve = np.arange(*self.edges[curve : curve + 2])

        def cut(array: Floats) -> Floats:
            whole = np.broadcast_to(array, self.observed.shape)
            return np.ascontiguousarray(whole.reshape(-1) if curve is None else whole[curve])

        one = self.map(cut)
        row = curve if isinstance(curve, np.ndarray) else np.arange(len(one.observed))
        errors: dict[str, Any] = {"sigma": one.sigma, "sigma_x": one.sigma_x}
        block = ResidualBlock(model, one.inputs, one.observed, row, loss, **errors)
        return block.take(~np.isnan(one.observed)) if one.has_gaps else block

    def padding(self) -> Padding:
        counts = self.count(~np.isnan(self.observed))
        return Padding(list(self.inputs.values()), self.observed, self.sigma, counts)

    def map(self, change: Callable[[Floats], Floats]) -> "Curves":
        return replace(
            self,
            inputs={name: change(column) for name, column in self.inputs.items()},
            observed=change(self.observed),
            sigma=None if self.sigma is None else change(self.sigma),
            sigma_x={name: change(errors) for name, errors in self.sigma_x.items()},
        )


@dataclass(frozen=True)
class BatchProblem:
    model: Model
    curves: Curves
    parameters: Parameters
    loss: Loss = SQUARES
    errors: ErrorConvention = "scaled"
    priors: Priors | None = None

    def __len__(self) -> int:
        return len(self.curves)

    @property
    def starts(self) -> Floats:
        """A row a curve."""
        return np.broadcast_to(self.parameters.start, (len(self), len(self.parameters.names)))

    @property
    def is_global(self) -> bool:
        return bool((self.parameters.shared & ~self.parameters.fixed).any())

    def is_usable(self) -> Bools:
        """Whether each curve has a point, and none that is infinite."""
        count, observed = self.curves.count, self.curves.observed
        return np.asarray((count(np.isfinite(observed)) > 0) & (count(np.isinf(observed)) == 0))

    def select(self, which: Selection) -> "BatchProblem":
        parameters = self.parameters.of_curves(which)
        return replace(
            self,
            curves=self.curves.select(which),
            parameters=parameters,
            priors=self.priors and self.priors.select(which),
        )

    def with_inputs(self, inputs: dict[str, Floats]) -> "BatchProblem":
        return replace(self, curves=replace(self.curves, inputs=self.curves.inputs | inputs))

    def sample(self, size: int, seed: int) -> "BatchProblem":
        """At random, since an even spacing could fall in step with an image's or a plate's rows."""
        chosen = np.random.default_rng(seed).choice(len(self), min(size, len(self)), replace=False)
        return self.select(np.sort(chosen))

    def problem(self, curve: int) -> Problem:
        block = self.curves.block(self.model, self.loss, curve)
        problem = Problem((block,), self.parameters.of_curves(curve), self.errors)
        return problem if self.priors is None else self.priors.select(curve).added_to(problem)

    def ordered(self, along: int = 0) -> "BatchProblem":
        """Along that variable, so that a misfit shows as runs. Rows move if the model allows."""
        curves = replace(self.curves, along=along)
        return replace(self, curves=curves.sorted() if self.model.row_by_row else curves)

    def fitted(self, values: Floats) -> Floats:
        """In the shape of `observed`, from a row of `values` a curve."""
        curves, shape = self.curves, self.curves.observed.shape
        if self.model.expression is not None:
            edges = curves.edges
            each = values.T[:, :, None] if edges is None else np.repeat(values.T, curves.lengths, 1)
            return np.broadcast_to(self.model.evaluate(each, list(curves.inputs.values())), shape)
        fitted = np.full(shape, np.nan)
        if self.model.row_by_row and fitted.size:
            padding, size = curves.padding(), max(_POINTS_A_CALL // int(curves.lengths.max()), 1)
            for which in np.split(np.arange(len(values)), range(size, len(values), size)):
                inputs, observed, _, places = padding.of(which)
                found, is_used = (
                    self.model.jacobians((), values[which], inputs)[0],
                    ~np.isnan(observed),
                )
                np.put(fitted, places[is_used], found[is_used])
            return fitted
        for curve, own in enumerate(values):
            block = curves.block(self.model, self.loss, curve)
            (fitted[curve] if curves.edges is None else fitted)[block.row] = block.fitted(own)
        return fitted

    def residuals(self, values: Floats) -> Floats:
        """Whitened, one curve after another."""
        curves = self.curves
        residuals = self.fitted(values) - curves.observed
        if curves.sigma is not None:
            residuals /= curves.sigma
        return residuals[~np.isnan(curves.observed)] if curves.has_gaps else residuals.ravel()


def numbers(which: Selection) -> Ints:
    """A slice must give both its ends."""
    return np.arange(which.start, which.stop) if isinstance(which, slice) else which


def rows_of_curves(edges: Ints, curves: Ints) -> tuple[Ints, Ints]:
    """The rows of some curves, one curve after another, and the curves' edges among those."""
    lengths = edges[curves + 1] - edges[curves]
    ends = np.cumsum(lengths)
    rows = np.repeat(edges[curves + 1] - ends, lengths) + np.arange(lengths.sum())
    return rows, np.append(0, ends)
