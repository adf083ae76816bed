"""A residual block: a model against its points, with their errors and their loss.

It is the only type that selects a fit's rows. Where a model's rows depend on each other, the block
keeps all of its inputs, and selects from what the model has computed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.models.model import RESPONSE, Evaluator, Model
from lsq_core.problem.losses import SQUARES, Loss
from lsq_core.problem.whitening import Covariance

EVERY_POINT = slice(None)


@dataclass(frozen=True)
class ResidualBlock:
    """Its vectors are finite and contiguous, and may be read-only. `values` are the problem's."""

    model: Model
    inputs: dict[str, Floats]  # the model's first variables, in its order
    observed: Floats  # zeros where there is no response
    row: Ints  # each point's place in the request's data
    loss: Loss = SQUARES
    sigma: Floats | None = None
    covariance: Covariance | None = None
    sigma_x: dict[str, Floats] = field(default_factory=dict)  # 0 marks an exact point
    covariance_x: dict[str, Covariance] = field(default_factory=dict)
    # Where the model's parameters are among the problem's.
    slots: Ints | slice = field(default_factory=lambda: slice(None))
    # The model's other variables, such as p[i]: the parameter that each point reads.
    gathered: dict[str, Ints] = field(default_factory=dict)
    # The model's row of each point, once some are left out of a model that is not row by row.
    outputs: Ints | None = None
    # The inputs that are free of the points' noise, where an expression hides its response.
    regressors: tuple[str, ...] | None = None
    is_prior: bool = False  # it adds to the objective and to the freedom, but not to the rss
    is_ridge: bool = False  # a prior that smooths: its rows are no measurements

    def __len__(self) -> int:
        return len(self.observed)

    @property
    def has_response(self) -> bool:
        return self.regressors is None and not self.model.implicit

    @property
    def has_errors_in_x(self) -> bool:
        return bool(self.model.implicit or self.sigma_x or self.covariance_x)

    @property
    def is_divisible(self) -> bool:
        """Whether a span of its points can be evaluated and whitened by itself."""
        return self.model.row_by_row and self.covariance is None

    @cached_property
    def columns(self) -> dict[str, Floats]:
        """The inputs at the points."""
        if self.outputs is None:
            return self.inputs
        return {name: column[self.outputs] for name, column in self.inputs.items()}

    @property
    def deviations(self) -> Floats | None:
        """Of the response, whether `sigma` or `covariance` states them."""
        return self.sigma if self.covariance is None else self.covariance.sigma

    @property
    def deviations_of_x(self) -> dict[str, Floats]:
        return self.sigma_x | {name: each.sigma for name, each in self.covariance_x.items()}

    def with_errors_in_x(self) -> "ResidualBlock":
        """Where no variable is given an error, each has an error of one."""
        if self.deviations_of_x:
            return self
        return replace(self, sigma_x=dict.fromkeys(self.inputs, np.ones(len(self))))

    def take(self, points: Ints | Bools) -> "ResidualBlock":
        """Some of the points, whose errors keep their sizes and lose their correlations."""
        inputs, outputs = self.inputs, None
        if self.model.row_by_row:
            inputs = {name: column[points] for name, column in inputs.items()}
        else:
            outputs = (np.arange(len(self)) if self.outputs is None else self.outputs)[points]
        return replace(
            self, inputs=inputs, outputs=outputs, observed=self.observed[points],
            row=self.row[points], covariance=None, covariance_x={},
            sigma=None if self.deviations is None else self.deviations[points],
            sigma_x={name: errors[points] for name, errors in self.deviations_of_x.items()},
            gathered={name: places[points] for name, places in self.gathered.items()},
        )  # fmt: skip

    def sample(self, count: int, random: np.random.Generator) -> Ints:
        """One point at random from each of `count` runs: a regular stride would alias."""
        edges = np.arange(count + 1) * len(self) // count
        return random.integers(edges[:-1], edges[1:])

    def whiten(self, array: Floats) -> Floats:
        """With the points along the last axis, in units of the response's errors."""
        if self.covariance is not None:
            return np.ascontiguousarray(self.covariance.whiten(array.T).T)
        return array if self.sigma is None else array / self.sigma

    @cached_property
    def weight(self) -> Floats:
        """It multiplies a residual, if the errors are independent."""
        return self.whiten(np.ones(len(self)))

    @cached_property
    def whitened_observed(self) -> Floats:
        return self.whiten(self.observed)

    def fitted(self, values: Floats, delta: dict[str, Floats] | None = None) -> Floats:
        """The model at each point, once `delta` has corrected its variables."""
        moved = {name: self.inputs[name] + shift for name, shift in (delta or {}).items()}
        block = replace(self, inputs=self.inputs | moved) if moved else self
        return block.evaluate(self.model.evaluate, values)

    def jacobian(self, by: Sequence[str], values: Floats) -> Floats:
        """As `Model.jacobian`, at the points."""
        return self.evaluate(lambda *arguments: self.model.jacobian(by, *arguments), values)

    def evaluate(self, evaluator: Evaluator, values: Floats, span: slice = EVERY_POINT) -> Floats:
        """One of the model's evaluators at the points; at a `span` of them only if divisible."""
        inputs = [column[span] for column in self.inputs.values()]
        inputs += [values[places[span]] for places in self.gathered.values()]
        rows = evaluator(values[self.slots], inputs)
        return rows if self.outputs is None else rows.take(self.outputs, axis=-1)

    def whitened(self, evaluator: Evaluator, values: Floats, span: slice = EVERY_POINT) -> Floats:
        rows = self.evaluate(evaluator, values, span)
        if self.sigma is None:
            return self.whiten(rows)
        rows /= self.sigma[span]
        return rows

    def residuals(self, values: Floats) -> Floats:
        """Whitened, before the loss. With errors in x, distances to first order."""
        if not self.has_errors_in_x:
            return self.whiten(self.fitted(values) - self.observed)
        sigma_x = self.with_errors_in_x().deviations_of_x
        *derivatives, fitted = self.jacobian(list(sigma_x), values)
        parts = [each * sigma for each, sigma in zip(derivatives, sigma_x.values(), strict=True)]
        if not self.model.implicit:
            parts.append(np.ones(len(self)) if self.deviations is None else self.deviations)
        return np.asarray((fitted - self.observed) / np.hypot.reduce(parts, initial=0.0))

    def objective(self, values: Floats) -> float:
        if self.has_errors_in_x:
            return float(self.loss.cost(self.residuals(values), 0.0).sum())
        return float(self.loss.cost(self.whiten(self.fitted(values)), self.whitened_observed).sum())

    @cached_property
    def variation(self) -> float:
        """The rss of the best constant for each response."""
        observed = self.whitened_observed
        if RESPONSE in self.inputs:
            which, weight = self.columns[RESPONSE].astype(np.int64), np.ones(len(self))
            if self.deviations is not None:
                weight = np.square(self.deviations.min() / self.deviations)
            means = (
                np.bincount(which, weight * self.observed)[which]
                / np.bincount(which, weight)[which]
            )
            centred = self.whiten(self.observed - means)
        elif self.deviations is None:
            centred = observed - observed.mean()
        else:
            ones = self.weight / abs(self.weight).max()
            centred = observed - ones * (ones @ observed / (ones @ ones))
        return float(centred @ centred)
