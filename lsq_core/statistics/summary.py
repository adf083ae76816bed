"""What is known of one fit or of a million, as arrays with a row a fit. `diagnose` judges it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lsq_core.arrays import EPSILON, Bools, Floats, Ints
from lsq_core.problem.losses import Loss
from lsq_core.problem.parameters import Parameters
from lsq_core.solvers.iteration.iterate import Stop
from lsq_core.spec.options import ErrorConvention

# Of the data's variation. What single precision or seven printed digits leave is not noise.
NEGLIGIBLE_MISFIT = 1e-14
# An objective below this many times its rounding error is an exact fit.
_EXACT = 1e8
_NO_EFFECT = 1e-6  # of the residuals' norm: what doubling a parameter on a plateau would change
_FAR_FROM_QUADRATIC = 30.0  # a rise of the objective, over the one predicted or under it
_MOST_PROBED = 20  # parameters; each costs evaluations


@dataclass(frozen=True)
class ResidualSummary:
    """Sums of squares are of whitened values; for counts, they are weighted as Pearson's are."""

    points: Floats
    dof: Floats
    rss: Floats
    objective: Floats
    dispersion: Floats  # the variance of unit weight, as the residuals show it
    size: Floats  # the rss of the model zero
    variation: Floats  # the rss of the best constant; NaN where there is no response
    # The rest is of the loss's scores, which in plain least squares are the residuals.
    tested: Floats  # how many points have one
    score_squares: Floats
    excess_kurtosis: Floats  # summed; only counts have any
    correlation: Floats  # of each with the next, in the order that shows the most
    compared: Floats  # how many took part in that
    # How far that at a lag of one or two is below zero. A fast wave shows so; errors still hold.
    alternation: Floats | float = 0.0
    orders: Sequence[str] = ("",)  # all that were tried: a variable's name, or "" for the rows' own
    along: Ints | None = None  # which it was, if there are several

    def order(self, fit: int) -> str:
        return self.orders[0 if self.along is None else self.along[fit]]

    @cached_property
    def is_constant(self) -> Bools:
        """The response is, but for rounding."""
        return self.variation <= EPSILON**2 * self.size

    @cached_property
    def pattern(self) -> Floats:
        """How far that correlation is from chance, in standard deviations; 0 without a misfit."""
        misfit = ~(self.rss <= NEGLIGIBLE_MISFIT * self.variation) & (self.correlation > 0)
        return np.where(misfit, standard_score(self.correlation, self.compared), 0.0)


def serial_correlations(scores: Floats) -> tuple[float, float]:
    """The `correlation` and the `alternation` of a `ResidualSummary`."""
    total = scores.dot(scores)
    next_one, next_but_one = (float(scores[lag:].dot(scores[:-lag]) / total) for lag in (1, 2))
    return next_one, -min(next_one, next_but_one)


def standard_score(correlation: Any, count: Any) -> Any:
    """Of the serial correlation of independent normal numbers, by Fisher's transformation.

    A fit takes the slowest changes out of its residuals, so for them this errs on the safe side.
    """
    return np.arctanh(correlation) * np.sqrt(count + 1)


def on_plateau(column_norms: Floats, values: Floats, start: Floats, rss: Floats) -> Bools:
    """Whether some parameter has ceased to matter. One that ends at 0 has the size of its start."""
    sizes = np.maximum(abs(values), abs(start))
    matters = (column_norms * sizes >= _NO_EFFECT * np.sqrt(rss)[:, None]) | (sizes == 0)
    return np.asarray(~matters.all(axis=1))


@dataclass(frozen=True)
class FitSummary:
    """Matrices have a column a free parameter, but for `all_values`. J is the whitened Jacobian."""

    parameters: Parameters
    loss: Loss
    errors: ErrorConvention
    converged: Bools
    stop: Callable[[int], Stop]  # of one fit
    residuals: ResidualSummary
    all_values: Floats
    column_norms: Floats  # of J
    # √diag (JᵀJ)⁻¹: NaN for what the data do not determine; None if there is no such inverse.
    deviation: Floats | None
    condition: Floats  # of J with columns of length one, without its null space
    # The objective of some fits at other values of all their parameters.
    objective_at: Callable[[Ints, Floats], Floats] = field(repr=False)
    is_affine: Callable[[int], bool] = field(repr=False)  # in one of all the parameters
    # Of half the objective, and the Gauss–Newton step; None if the solver's stop vouches for them.
    gradient_and_step: tuple[Floats, Floats] | None = None
    runaways: Bools | None = None  # the parameters that grew without limit
    least_sizes: Floats | float = 0.0  # for parameters that may end at zero
    precision: float = EPSILON  # of the model

    @cached_property
    def values(self) -> Floats:
        return self._of_free(self.all_values)

    @cached_property
    def sizes(self) -> Floats:
        return np.maximum(abs(self.values), self.least_sizes)

    @cached_property
    def at_lower(self) -> Bools:
        return self.values <= self._of_free(self.parameters.lower)

    @cached_property
    def at_upper(self) -> Bools:
        return self.values >= self._of_free(self.parameters.upper)

    @cached_property
    def rounding_error(self) -> Floats:
        """The rss that rounding the data and the parameters may leave."""
        terms = np.square(self.sizes * self.column_norms)
        return np.asarray(self.precision**2 * (self.residuals.size + terms.sum(axis=1)))

    @cached_property
    def is_exact(self) -> Bools:
        """Such a fit's residuals mean nothing."""
        return self.residuals.objective <= _EXACT * self.rounding_error

    @cached_property
    def resolution(self) -> Floats:
        """What moving by one standard error adds to the objective, if rounding lets that show."""
        variance = np.fmin(self.residuals.dispersion, self.residuals.objective)
        return np.maximum(variance, _EXACT * self.rounding_error)

    @cached_property
    def is_vague(self) -> Bools:
        """Whether each parameter's error exceeds its value, or it has none."""
        assert self.deviation is not None
        return ~(self.deviation * np.sqrt(self.resolution)[:, None] <= abs(self.values))

    @cached_property
    def without_effect(self) -> Bools:
        """The parameters that have no derivative, and those on a plateau.

        On a plateau the derivative is so small that a step of one standard error is larger than the
        parameter, and changes the objective by nothing like the amount that defines such a step.
        """
        inert: Bools = self.column_norms == 0
        steps = np.sqrt(self.resolution)[:, None] / np.where(inert, np.inf, self.column_norms)
        suspects = (steps > abs(self.values)) & ~self.at_lower & ~self.at_upper
        suspects &= suspects.cumsum(axis=1) <= _MOST_PROBED
        for column in np.flatnonzero(suspects.any(axis=0)):
            if not self.is_affine(self.parameters.free[column]):
                which = np.flatnonzero(suspects[:, column])
                step = np.where(np.arange(steps.shape[1]) == column, steps[which], 0.0)
                rises = self.rises(which, [step, -step])
                regular = (rises > 1 / _FAR_FROM_QUADRATIC) & (rises < _FAR_FROM_QUADRATIC)
                inert[which, column] = ~regular.any(axis=0)
        return inert

    @cached_property
    def error_bars(self) -> Floats:
        """The `deviation`, but for a parameter that has run away or lies on a plateau."""
        assert self.deviation is not None
        if self.runaways is None and not self.is_vague.any():
            return self.deviation
        unknown = self.without_effect | (False if self.runaways is None else self.runaways)
        return np.where(unknown, np.nan, self.deviation)

    def is_undetermined(self, gradients: Floats) -> Bools:
        """Whether each quantity depends on a parameter on a plateau. fits × quantities × free"""
        if not self.is_vague.any():
            return np.zeros(gradients.shape[:2], bool)
        return np.asarray(((gradients != 0) & self.without_effect[:, None]).any(axis=2))

    def rises(self, fits: Ints, steps: Sequence[Floats]) -> Floats:
        """Of the objective in units of `resolution`, after each matrix of steps within bounds."""
        parameters, values = self.parameters.of_curves(fits), self.all_values[fits]
        reached = []
        for step in steps:
            moved = values.copy()
            moved[:, parameters.free] += step
            reached.append(self.objective_at(fits, parameters.clip(moved)))
        return np.asarray((reached - self.objective_at(fits, values)) / self.resolution[fits])

    def _of_free(self, array: Floats) -> Floats:
        free = self.parameters.free
        return array if len(free) == array.shape[-1] else array[..., free]
