"""A model: its values and derivatives at given parameters, and what it lets a solver assume."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from lsq_core.arrays import EPSILON, Floats
from lsq_core.formula.graph import Graph
from lsq_core.runtime.control import Control

# From the parameters and the variables, both in the model's order, to a matrix with a column a row.
Evaluator: TypeAlias = Callable[[Floats, Sequence[Floats]], Floats]

# The rows of several responses, and of their replicates, follow one another. These last variables
# of such a model tell them apart, by number. No formula can spell a name that holds a backtick.
RESPONSE, SERIES = "`response number", "`series number"
JUMP = "`jump "  # begins the name of a variable that holds one entry of a curve's list of jumps


class Expression(NamedTuple):
    graph: Graph
    root: int


class Hessian(NamedTuple):
    evaluate: Evaluator
    pairs: list[tuple[int, int]]  # for each of its rows: the lower triangle, without its zeros


class Model(ABC):
    """Only `jacobian` is required. Each default below is the assumption that is always safe."""

    parameters: tuple[str, ...]
    variables: tuple[str, ...]
    implicit = False  # the curve is where the value is zero
    # A row's value depends on no other row, so rows may be cut, sampled or sorted beforehand.
    row_by_row = False
    # One expression for every row. Kernels then run without Python, and errors in x are allowed.
    expression: Expression | None = None
    is_approximate = False  # it has an `inaccuracy`
    precision = EPSILON  # the relative error of its values
    effort = 2500  # roughly, the operations for a point of a batch, where there is no expression

    @abstractmethod
    def jacobian(self, by: Sequence[str], values: Floats, inputs: Sequence[Floats]) -> Floats:
        """A new matrix: the derivative by each name in `by`, and then the value."""

    def evaluate(self, values: Floats, inputs: Sequence[Floats]) -> Floats:
        value: Floats = self.jacobian((), values, inputs)[-1]
        return value

    def jacobians(self, by: Sequence[str], values: Floats, inputs: Sequence[Floats]) -> Floats:
        """For each row of `values`, along the middle axis. An input may have a row for each."""
        own = (np.broadcast_to(each, (len(values), each.shape[-1])) for each in inputs)
        fits = zip(values, *own, strict=True)
        return np.stack([self.jacobian(by, point, columns) for point, *columns in fits], axis=1)

    def is_affine(self, names: Sequence[str]) -> bool:
        """Whether it is φ₀ + Σ nameⱼ·φⱼ, with every φ free of all these parameters."""
        return not names

    def linear_among(self, names: Sequence[str]) -> list[str]:
        """Some `names` in which it is affine, and to which none can be added; earlier first."""
        if self.is_affine(names):
            return list(names)
        chosen: list[str] = []
        for name in names:
            if self.is_affine([*chosen, name]):
                chosen.append(name)
        return chosen

    def may_have_kinks(self, names: Sequence[str]) -> bool:
        return True

    def guess(self, columns: Mapping[str, Floats], observed: Floats) -> dict[str, float]:
        """Starts for any of the parameters, which the search tries among its own."""
        return {}

    def roles(self) -> Expression | None:
        """An expression in which each parameter has the role that it has here, for the search."""
        return self.expression

    def operations(self, inputs: Mapping[str, Floats]) -> int | None:
        """What its Jacobian costs, as so many of a kernel's, if its `roles` do not show that."""
        return None

    def inaccuracy(self, values: Floats, inputs: Sequence[Floats]) -> str | None:
        """A warning, if its values there have fewer digits than it promises."""
        return None

    def heed(self, control: Control) -> None:  # noqa: B027
        """Lets an evaluation that may take long be interrupted. It then gives NaN."""

    def refined(self, factor: float = 0.01) -> "Model | None":
        """The same with about that `factor` on its `precision`, if it can be changed so."""
        return None

    def why_undefined(self, values: Floats, inputs: Sequence[Floats]) -> str:
        """A sentence on values that are not finite, if it knows their cause."""
        return ""

    def compiled_jacobian(self, by: tuple[str, ...]) -> Evaluator:
        """`jacobian`, for a solver that will call it many times."""
        return partial(self.jacobian, by)

    def compiled_hessian(self, by: tuple[str, ...]) -> Hessian | None:
        """Without it, second derivatives come from differences."""
        return None

    def compiled_rounding_error(self) -> Evaluator | None:
        """A bound on the value's rounding error, in units of EPSILON, where terms may cancel."""
        return None
