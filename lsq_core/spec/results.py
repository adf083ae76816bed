"""The result of each kind of problem."""

from typing import Annotated, Literal, TypeAlias, cast

from pydantic import Field

from lsq_core.spec.codes import ErrorCode, StopReason, WarningCode
from lsq_core.spec.file_report import FileReport
from lsq_core.spec.options import ErrorConvention
from lsq_core.spec.result_fields import (
    CodeLists,
    Column,
    Columns,
    History,
    Labels,
    Real,
    Reals,
    Record,
    added_later,
    column_of,
)
from lsq_core.spec.search_report import SearchReport


class ResultWarning(Record):
    code: WarningCode
    detail: str


class BaseResult(Record):
    model_config = added_later("origins")

    kind: str
    method: str = Field(description="The method that ran.")
    converged: bool = Field(description="Whether a convergence test was met.")
    stop_reason: StopReason
    message: str
    iterations: int
    rss: Real = Field(description="The weighted sum of squared residuals.")
    residual_norm: Real
    objective: Real | None = Field(
        default=None, description="What was minimised, where it is not rss."
    )
    warnings: list[ResultWarning] = []
    variables: list[str] = Field(default=[], description="The variables that were used.")
    origins: dict[str, str] = Field(
        default={}, description="For each variable of dates, the time from which its seconds count."
    )
    files: list[FileReport] = []
    seconds: float = Field(default=0.0, description="Of solving.")
    seed: int = 0
    versions: dict[str, str] = {}
    history: History = Field(default_factory=Columns)

    def __str__(self) -> str:
        from lsq_core.spec.report import report  # it imports this module

        return report(cast("Result", self))


class QuadraticResult(BaseResult):
    kind: Literal["quadratic"] = "quadratic"
    x: Reals
    choice: str | None = Field(default=None, description="Why `auto` chose the method.")
    condition: Real | None = None
    step: Real | None = Field(default=None, description="The learning rate of gradient_descent.")
    lipschitz: Real | None = None


class LinearResult(BaseResult):
    model_config = added_later("x_imag", "ridge_weight", "effective_dof")

    kind: Literal["linear"] = "linear"
    x: Reals
    x_imag: Reals | None = Field(default=None, description="Where A or b is complex.")
    ridge_weight: Real | None = None
    effective_dof: Real | None = Field(
        default=None, description="With a ridge, the trace of the hat matrix."
    )
    choice: str | None = Field(default=None, description="Why `auto` chose the method.")
    stderr: Reals | None = None
    errors: ErrorConvention
    rank: int | None = None
    condition: Real | None = None
    singular_values: Reals | None = None
    n_points: int
    dof: int | None = None
    step: Real | None = Field(default=None, description="The learning rate of gradient_descent.")
    lipschitz: Real | None = None


class Estimate(Record):
    """Numbers, or arrays for a vector parameter or for many curves."""

    model_config = added_later("p_value")

    value: Reals
    stderr: Reals
    ci95: Reals | None = None
    p_value: Reals | None = Field(default=None, description="Two-sided, against zero.")


class ParameterEstimate(Estimate):
    start: Reals | None = None
    fixed: bool = False
    shared: bool = False


class ResponseSummary(Record):
    """Over all curves. Its weights are the stated ones, whatever `per_response` has estimated."""

    name: str
    n_points: int
    rss: Real
    sigma: Real = Field(description="The noise level, √(rss/n_points).")


class Peak(Record):
    """What its shape does not define, or what depends on the data, is null."""

    shape: str
    center: Estimate | None = None
    area: Estimate | None = None
    height: Estimate | None = None
    fwhm: Estimate | None = None


class CandidateError(Record):
    code: ErrorCode
    detail: str
    field: str | None = None


class Rank(Record):
    index: int = Field(description="Its place among the candidates, from 0.")
    model: str
    changes: str | None = Field(default=None, description="The other fields that it sets.")
    converged: bool = False
    rss: Real | None = None
    dof: int | None = None
    aicc: Real | None = None
    delta: Real | None = Field(default=None, description="Its `aicc` less that of the best.")
    weight: Real = Field(default=0.0, description="Its share of the evidence.")
    f: Real | None = Field(default=None, description="Against the one before it, if `nested`.")
    p: Real | None = None
    warnings: list[WarningCode] = []
    error: CandidateError | None = None


class FormulaResult(BaseResult):
    model_config = added_later("passes", "kept_points", "responses", "ranking")

    params: dict[str, ParameterEstimate]
    derived: dict[str, Estimate] = {}
    param_names: list[str] = Field(description="The free parameters, in covariance order.")
    errors: ErrorConvention
    intervals: Literal["linear", "profile", "bootstrap"] = "linear"
    n_points: int
    dof: int
    reduced_chi_square: Real | None = None
    model: str | None = None
    responses: list[ResponseSummary] = []
    loss: str | None = None
    choice: str | None = Field(default=None, description="Why `auto` chose the method.")
    search: SearchReport | None = None
    passes: int | None = Field(
        default=None, description="Over a data set that was fitted in parts."
    )
    kept_points: int | None = Field(
        default=None, description="How many points plots and exports have, if only a sample."
    )
    ranking: list[Rank] | None = Field(default=None, description="Of `candidates`, best first.")


class FitResult(FormulaResult):
    model_config = added_later("peaks", "ridge_weight", "effective_dof")

    kind: Literal["fit", "residuals"] = "fit"
    covariance: Reals | None = None
    correlation: Reals | None = None
    r_squared: Real | None = None
    aic: Real | None = None
    bic: Real | None = None
    loss_scale: Real | None = None
    ridge_weight: Real | None = None
    effective_dof: Real | None = None
    peaks: list[Peak] | None = Field(default=None, description="Of `peaks(…)`, by position.")
    delta: dict[str, Reals] | None = Field(
        default=None, description="Corrections to x, by variable."
    )


class Curves(Record):
    """One entry a curve, in order of first appearance."""

    model_config = added_later("warnings")

    group: Annotated[Labels, column_of(["number", "string"])]
    converged: Annotated[Column, column_of("boolean")]
    stop_reason: Annotated[Column, column_of("string")]
    rss: Annotated[Column, column_of(["number", "null"])]
    dof: Annotated[Column, column_of("integer")]
    iterations: Annotated[Column, column_of("integer")]
    warnings: CodeLists | None = Field(default=None, description="Each curve's own warning codes.")
    residual_norm: list[Reals] | None = Field(
        default=None, description="Each curve's history, on request."
    )


class BatchResult(FormulaResult):
    model_config = added_later("r_squared", "aic", "bic")

    kind: Literal["batch"] = "batch"
    curves: Curves
    r_squared: Real | None = Field(default=None, description="Of a global fit, as are the next.")
    aic: Real | None = None
    bic: Real | None = None


Result: TypeAlias = Annotated[
    LinearResult | QuadraticResult | FitResult | BatchResult, Field(discriminator="kind")
]
