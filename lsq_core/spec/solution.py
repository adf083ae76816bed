"""A result together with the arrays that plots, exports and predictions need.

The arrays' names are part of the stored format. Each is present only where it applies.

iterates        the unknowns at each row of the history, when they are few
row             each point's row in the request's data, from 0
observed        the response; in a `batch`, curves × points, with NaN at the points left out
fitted          the model at each point (not kept for many curves: it is cheap to evaluate again)
residual        observed − fitted, unweighted; the residuals themselves in a `residuals` problem
sigma           the response's standard deviation (1/√weight), broadcastable to `observed`
variable:NAME   a variable of the model at the points used, broadcastable to `observed`; a
                constant has no dimensions. A model that is not row by row keeps every row.
                Several responses and replicates follow one another along the points, and the
                variable `RESPONSE` of `models/model.py` has each point's response.
output          for one fit of a model that is not row by row, each point's place in its variables
replicate       each point's replicate, from 1
shape           of an image or a surface, whose cells `row` counts line by line
noise           with `per_response`, the estimated factor that is in `sigma`
table:NAME, kernel:NAME, levels:NAME, complex, state:NAME, list:NAME, ode_rtol
                what `Known` of `problem/known.py` holds
sigma:NAME      that variable's standard deviation
curve           with `group_by`, each point's curve, as an index into `curves`
covariance      for many curves, that of the free parameters: curves × parameters × parameters
spread:NAME     for one curve, the `root`, `null_space` ("unseen") and `scales` of its
                `CovarianceFactor`
unit_variance   the variance of a weighted residual: one number, or one a curve
residuals       the expressions of a `residuals` problem, whose variables are then kept whole
rival_curves    with `candidates`, a row of values of the variable, and then the model there of each
                that comes next in the ranking; NaN for one that is no such curve
quadratic_form  with two unknowns in a linear or quadratic problem, the 3 × 3 matrix Q for which
                the objective is vᵀQv at v = (x₁, x₂, 1)
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from lsq_core.arrays import NamedArrays
from lsq_core.spec.results import Result

VARIABLE_PREFIX = "variable:"
RIVAL_CURVES = "rival_curves"
SIGMA_PREFIX = "sigma:"
COVARIANCE_FACTOR = ("spread:root", "spread:unseen", "spread:scales")


@dataclass
class Solution:
    result: Result
    arrays: NamedArrays = field(default_factory=dict)


class DeferredSolution(Solution):
    """Its arrays are costly, and a caller who wants only the result never asks for them."""

    def __init__(self, result: Result, make: Callable[[], NamedArrays]) -> None:
        self.result, self._make = result, make

    @cached_property
    def arrays(self) -> NamedArrays:  # type: ignore[override]
        return self._make()


def with_prefix(arrays: NamedArrays, prefix: str) -> NamedArrays:
    """Those whose names have the prefix, by the rest of the name."""
    return {name[len(prefix) :]: arrays[name] for name in arrays if name.startswith(prefix)}
