"""The parts of a request that solvers may see."""

from dataclasses import dataclass, field
from typing import Annotated, Literal, TypeAlias

from pydantic import BeforeValidator, Field

from lsq_core.spec.request_fields import Number, RequestPart

Kind: TypeAlias = Literal["linear", "quadratic", "fit", "residuals"]
LossName: TypeAlias = Literal["huber", "soft_l1", "cauchy", "tukey", "poisson"]
ErrorConvention: TypeAlias = Literal["absolute", "scaled", "robust", "per_response"]
DateOrder: TypeAlias = Literal["dmy", "mdy"]
RecordColumn: TypeAlias = Literal["x", "error", "excess", "projection", "residual_norm"]


def as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _whole(value: object) -> object:
    # MATLAB and R write every number as a float, and 1e6 is one in JSON too.
    return int(value) if isinstance(value, float) and value.is_integer() else value


Count: TypeAlias = Annotated[int, Field(strict=True, ge=0, le=2**53), BeforeValidator(_whole)]


class Options(RequestPart):
    max_iter: Count | None = Field(default=None, description="Most steps, rejected ones included.")
    ftol: Number | None = Field(default=None, ge=0, description="Relative change of the objective.")
    xtol: Number | None = Field(
        default=None, ge=0, description="Step norm relative to the norm of x."
    )
    gtol: Number | None = Field(
        default=None, ge=0, description="Gradient norm relative to its start."
    )
    step: Number | None = Field(
        default=None, gt=0, description="Learning rate of gradient_descent."
    )
    damping: Literal["diagonal", "identity"] | None = Field(
        default=None, description="The scaling D of the Marquardt methods; diagonal by default."
    )
    preconditioner: Literal["jacobi"] | None = Field(default=None, description="Of quadratic cg.")
    linear_solver: Literal["auto", "dense", "sparse_cholesky", "schur", "cg"] | None = Field(
        default=None, description="How each linear system is solved; auto by default."
    )
    rcond: Number | None = Field(default=None, ge=0, lt=1, description="Relative rank cut-off.")
    ode_rtol: Number | None = Field(
        default=None, ge=1e-12, le=1e-2, description="Relative tolerance of an integration's step."
    )
    record: Annotated[list[RecordColumn], BeforeValidator(as_list)] = Field(
        default=[], description="More history columns."
    )
    seed: Count = Field(default=0, description="Of the start search and the bootstrap.")
    time_limit: Number | None = Field(default=None, gt=0, description="Seconds.")

    @property
    def has_tolerance(self) -> bool:
        return not (self.ftol is None and self.xtol is None and self.gtol is None)


@dataclass(frozen=True)
class SolverSettings:
    """How to solve, apart from what."""

    method: str = "auto"
    options: Options = field(default_factory=Options)
    intervals: Literal["profile", "bootstrap"] | None = None

    @property
    def may_leave_starts(self) -> bool:
        """A named method, a limit on the steps or a tolerance asks for the given starts."""
        limited = self.options.max_iter is not None or self.options.has_tolerance
        return self.method == "auto" and not limited
