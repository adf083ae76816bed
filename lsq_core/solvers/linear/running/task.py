"""What a method is given, and what it hands back."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.problem.linear import Box, LinearConstraints
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.driver import Observer, Run, drive
from lsq_core.solvers.iteration.iterate import Iterates
from lsq_core.solvers.linear.algebra.factor import Factor
from lsq_core.solvers.linear.algebra.norms import column_norms, norm
from lsq_core.solvers.linear.objective import Objective, Point
from lsq_core.spec.options import Options

_BEYOND_MEASURE = 1e100

Function = TypeVar("Function", bound=Objective, covariant=True)


@dataclass(frozen=True)
class Task(Generic[Function]):
    objective: Function
    x0: Floats
    options: Options
    control: Control
    box: Box | None = None
    observe: Observer | None = None
    hessian_unit: float = 1.0  # the caller's Hessian over this one's
    constraints: LinearConstraints | None = None

    def drive(self, method: Iterates, default_max_iter: int) -> Run:
        return drive(method, self.options, self.control, default_max_iter, self.observe)


@dataclass(frozen=True)
class Evidence:
    """What is known about a solution and the matrix. None is for what could not be had."""

    error: float = 0.0  # relative, from the exact solution of the numbers given
    scaled_condition: float = 1.0
    condition: float | None = None
    rank: int | None = None
    undetermined: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    singular_values: Floats | None = None
    deviations: Floats | None = None  # the standard errors of x, if those of b are 1
    parameters: float | Floats | None = None  # the degrees of freedom that x takes up, by side

    def __post_init__(self) -> None:
        # NaN would pass every threshold unnoticed.
        for name in ("error", "scaled_condition"):
            if not getattr(self, name) < _BEYOND_MEASURE:
                object.__setattr__(self, name, np.inf)

    @classmethod
    def of(cls, factor: Factor, error: float) -> "Evidence":
        return cls(
            error + factor.drift,
            factor.scaled_condition,
            factor.condition,
            factor.rank,
            factor.undetermined,
            factor.singular_values,
        )


@dataclass(frozen=True)
class Outcome:
    method: str
    run: Run
    residual: Floats  # Ax − b
    evidence: Evidence
    choice: str | None = None
    step: float | None = None
    lipschitz: float | None = None

    @property
    def x(self) -> Floats:
        return self.run.final.x

    @cached_property
    def misfits(self) -> Floats:
        """The norm of each side's residual."""
        residual = self.residual
        return column_norms(residual) if residual.ndim == 2 else np.array([norm(residual)])


def ending_at(run: Run, objective: Objective, point: Point, slope: float | None = None) -> Run:
    """The run with its final point evaluated afresh: recurrences drift from the truth.

    `slope` is the norm of the gradient within the constraints.
    """
    fresh = objective.iterate(point)
    fresh.gradient_norm = fresh.gradient_norm if slope is None else slope
    values = {"rss": fresh.rss, "gradient_norm": fresh.gradient_norm, "objective": fresh.objective}
    if run.history["rss"][-1] == run.final.rss:
        for name, value in {**values, "residual_norm": np.sqrt(fresh.rss)}.items():
            if value is not None:
                run.history[name][-1] = value
    return replace(run, final=replace(fresh, x=run.final.x))
