"""The request: the body of `POST /solve` and the argument of `lsq_core.solve`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.inline_arrays import refusal
from lsq_core.spec.options import (
    Count,
    DateOrder,
    ErrorConvention,
    Kind,
    LossName,
    Options,
    SolverSettings,
    as_list,
)
from lsq_core.spec.request_fields import (
    ComplexOperand,
    DataValue,
    Flags,
    Number,
    Operand,
    OperandByResponse,
    RequestPart,
    Switch,
)

_MOST_CANDIDATES = 100


class Bounds(RequestPart):
    min: Operand = Field(default=None, description="A number or an array; null is unbounded.")
    max: Operand = Field(default=None, description="A number or an array; null is unbounded.")


class Prior(RequestPart):
    """Adds ((p − mean)/sigma)² to the objective."""

    mean: Operand = Field(description="A number, an array or an expression of variables.")
    sigma: Operand = Field(description="The same; null in an array is no prior.")


class Parameter(Bounds):
    start: Operand = Field(
        default=None, description="A number, an array or an expression of variables."
    )
    fixed: Flags = Field(default=False, description="Keep the start.")
    shared: Switch = Field(default=False, description="One value for all curves.")
    prior: Prior | None = None


class Loss(RequestPart):
    name: LossName
    scale: Number | None = Field(
        default=None, gt=0, description="Where the loss leaves the square; estimated when absent."
    )


class LinearConstraint(RequestPart):
    """`A`·x `equals` something, or lies between `min` and `max`."""

    A: Operand = Field(description="A column for each unknown; a vector is one row.")
    equals: Operand = Field(default=None, description="A number, or one for each row.")
    min: Operand = Field(default=None, description="The same; null is unbounded.")
    max: Operand = Field(default=None, description="The same; null is unbounded.")

    @model_validator(mode="after")
    def _has_ends(self) -> Self:
        if (self.equals is None) == (self.min is None and self.max is None):
            raise refusal(ErrorCode.INVALID_REQUEST, "needs either 'equals', or 'min' or 'max'.")
        return self


_Weight: TypeAlias = Annotated[Number, Field(ge=0)]
_WEIGHT = TypeAdapter[float](_Weight)


def _weight_or_gcv(value: object) -> object:
    if isinstance(value, str) and value != "gcv":
        raise refusal(ErrorCode.INVALID_REQUEST, 'must be a number without quotes, or "gcv".')
    return value if isinstance(value, str) else _WEIGHT.validate_python(value)


class Ridge(RequestPart):
    """Adds weight·‖operator·x‖²."""

    weight: Annotated[
        Any, PlainValidator(_weight_or_gcv, json_schema_input_type=_Weight | Literal["gcv"])
    ] = Field(default="gcv", description="`gcv` chooses it by generalised cross-validation.")
    operator: Operand = Field(
        default="identity", description="`identity`, `diff1`, `diff2` or a matrix."
    )


def _ridge(value: object) -> object:
    if isinstance(value, Mapping | Ridge):
        return Ridge.model_validate(value)
    weight = _weight_or_gcv(value)
    return Ridge() if weight == "gcv" else weight


def _constraint(value: object) -> object:
    return value if isinstance(value, str) else LinearConstraint.model_validate(value)


def _one_or_more(value: object) -> object:
    return [value] if isinstance(value, str | Mapping) else value


def _start_alone(value: object) -> object:
    return value if isinstance(value, Mapping | Parameter) else {"start": value}


def _name_alone(value: object) -> object:
    return {"name": value} if isinstance(value, str) else value


def _as_text(value: object) -> object:
    """A form's `label=7` arrives as a number."""
    return str(value) if type(value) in (int, float) else value


def _joined(value: object) -> object:
    is_list = isinstance(value, list | tuple) and all(isinstance(line, str) for line in value)
    return "\n".join(value) if is_list else value  # type: ignore[arg-type]


Lines: TypeAlias = Annotated[str, BeforeValidator(_joined, json_schema_input_type=str | list[str])]
ParameterOrStart: TypeAlias = Annotated[
    Parameter,
    BeforeValidator(
        _start_alone, json_schema_input_type=Parameter | float | list[float] | str | None
    ),
]
RidgeOrWeight: TypeAlias = Annotated[
    Any, PlainValidator(_ridge, json_schema_input_type=_Weight | Ridge | None)
]
Constraint: TypeAlias = Annotated[
    Any, PlainValidator(_constraint, json_schema_input_type=str | LinearConstraint)
]
LossOrName: TypeAlias = Annotated[
    Loss, BeforeValidator(_name_alone, json_schema_input_type=Loss | LossName)
]


def _candidates(value: object) -> object:
    is_list = isinstance(value, list | tuple) and all(isinstance(c, str | Mapping) for c in value)
    if isinstance(value, str):
        return value
    if is_list and isinstance(value, list | tuple) and 0 < len(value) <= _MOST_CANDIDATES:
        return [each if isinstance(each, str) else dict(each) for each in value]
    kinds = f"must be a list of 1 to {_MOST_CANDIDATES} formulas or objects"
    raise refusal(ErrorCode.INVALID_REQUEST, f'{kinds}, or "y ~ x" for the library\'s models.')


Candidates: TypeAlias = Annotated[str | list[str | dict[str, Any]], BeforeValidator(_candidates)]


class SolveRequest(RequestPart):
    """A least-squares problem. Wherever an array belongs, a string names a variable instead."""

    kind: Kind | None = Field(default=None, description="Inferred from `model` and `residuals`.")
    method: str = Field(default="auto", description="One of `GET /methods`.")
    options: Options = Field(default_factory=Options)
    data: dict[str, DataValue] = Field(default={}, description="Variables by name.")
    dataset: str | None = Field(
        default=None, max_length=64, description="The id of a data set, whose variables it adds."
    )
    label: Annotated[str, Field(max_length=200), BeforeValidator(_as_text)] | None = Field(
        default=None, description="Shown in lists, to tell it from others."
    )
    sheet: str | Count | None = Field(default=None, description="The sheet of a workbook.")
    table: Annotated[Count, Field(ge=1)] | None = Field(
        default=None, description="Which of the tables in a file or a sheet, counting from 1."
    )
    date_order: DateOrder | None = Field(
        default=None, description="For dates such as 01/02/2024, where their column leaves it open."
    )

    A: ComplexOperand = Field(default=None, description="The matrix; by default the variable A.")
    b: ComplexOperand = Field(
        default=None, description="The right-hand sides; by default the variable b."
    )
    c: Operand = Field(default=None, description="The constant of a quadratic.")
    x0: Operand = Field(default=None, description="The start; zeros by default.")
    ridge: RidgeOrWeight = Field(default=None, description="A number adds ridge·‖x‖².")
    bounds: Bounds | None = None
    constraints: Annotated[list[Constraint], BeforeValidator(_one_or_more)] = Field(
        default=[], description="Rows of a matrix; in a fit, comparisons such as `ka > ke`."
    )

    model: Lines | None = Field(
        default=None,
        description="`response = expression`, and any definitions: lines, or a list of them.",
    )
    candidates: Candidates | None = Field(
        default=None,
        description="Formulas, or objects whose fields replace the request's own, to be ranked; or "
        "`y ~ x` for the library's models.",
    )
    nested: Switch = Field(default=False, description="Test each candidate against the one before.")
    residuals: Annotated[list[str], Field(min_length=1), BeforeValidator(as_list)] | None = Field(
        default=None, description="Expressions whose squares are summed."
    )
    params: dict[str, ParameterOrStart] = Field(default={}, description="Every start is optional.")
    where: str | None = Field(default=None, description="A condition on the rows to use.")
    missing: Literal["drop", "error"] | None = Field(default=None, description="`drop` by default.")
    derived: dict[str, str] = Field(
        default={}, description="Expressions of the parameters, by name."
    )
    intervals: Literal["profile", "bootstrap"] | None = None
    batch: Switch = Field(default=False, description="The response is a matrix, one curve a row.")
    group_by: str | None = Field(
        default=None, description="One curve for each value of this variable."
    )

    sigma: OperandByResponse = Field(
        default=None,
        description="Standard deviations of the response, or of each by its left side.",
    )
    weights: OperandByResponse = Field(
        default=None, description="Inverse variances of the response, or of each by its left side."
    )
    covariance: Operand = Field(default=None, description="Covariance matrix of the response.")
    sigma_x: dict[str, Operand] = Field(default={}, description="Standard deviations, by variable.")
    covariance_x: dict[str, Operand] = Field(
        default={}, description="Covariance matrices, by variable."
    )
    errors: ErrorConvention | None = None
    loss: LossOrName | None = None

    @property
    def problem_kind(self) -> Kind:
        if self.kind is not None:
            return self.kind
        if self.model is not None or self.candidates is not None:
            return "fit"
        return "linear" if self.residuals is None else "residuals"

    @property
    def solver_settings(self) -> SolverSettings:
        return SolverSettings(self.method, self.options, self.intervals)

    @property
    def has_many_curves(self) -> bool:
        return self.batch or self.group_by is not None

    @property
    def error_convention(self) -> ErrorConvention:
        """As solvers see it: with `per_response`, the noise levels are in the weights."""
        if self.errors is not None:
            return "scaled" if self.errors == "per_response" else self.errors
        counts = self.loss is not None and self.loss.name == "poisson"
        stated = self.sigma is not None or self.covariance is not None
        return "absolute" if stated or counts else "scaled"

    @property
    def has_stated_errors(self) -> bool:
        """Whether the rss is a chi-square."""
        return self.error_convention == "absolute" and self.loss is None

    @property
    def has_priors(self) -> bool:
        return any(each.prior for each in self.params.values())

    @property
    def stated_errors(self) -> list[Any]:
        """All that `sigma` and `weights` hold."""
        fields = (self.sigma, self.weights)
        return [
            one for each in fields for one in (each.values() if isinstance(each, dict) else [each])
        ]

    def given(self, name: str) -> bool:
        """Whether the field asks for anything: `false` and `{}` do not."""
        value: Any = getattr(self, name)
        return not (
            value is None or value is False or (isinstance(value, dict | list) and not value)
        )
