"""Which fits are too large for one worker, and which of those can be done in parts."""

from dataclasses import replace
from math import prod

from lsq_core.dispatch.on_dataset import Source
from lsq_core.models.model import RESPONSE
from lsq_core.models.ode import OdeModel
from lsq_core.problem.building.completion import uncounted_peaks
from lsq_core.problem.building.fit import PreparedBatch, PreparedFit
from lsq_core.problem.building.mentions import mentioned_names
from lsq_core.spec.limits import ARRAY_MB, MEBIBYTE
from lsq_core.spec.phrases import quoted
from lsq_core.spec.request import SolveRequest
from lsq_core.streaming.whole import NotRowByRowError

_ARRAYS_OF_A_FIT = 4  # beside its variables: rows, weights, fitted values and residuals
_MOST_ROWS_OF_A_PART = 1 << 22
_MOST_PARAMETERS = 500
_MOST_BYTES_BESIDE = MEBIBYTE  # since each part gets a copy
# Whatever is not listed is refused, so that a new field is never ignored.
_FIELDS = {
    "kind", "method", "options", "data", "dataset", "label", "sheet", "table", "date_order",
    "model", "params", "where", "missing", "derived", "group_by", "sigma", "weights", "errors",
    "loss",
}  # fmt: skip
_FIELDS_OF_PARAMETERS = {"start", "min", "max", "fixed"}
_OTHER_METHODS = ("odr", "tls", "inexact", "sparse")


def numbers_in_a_row(source: Source) -> int:
    """Of the columns that the request mentions."""
    layout, wanted = source.snapshot.layout, mentioned_names(source.request)[0]
    used = {each.column for each in layout.names if each.name in wanted}
    columns = [layout.columns[at] for at in used if not layout.columns[at].whole]
    return sum(len(each.made_of) or prod(each.shape) for each in columns)


def rows_in_memory(source: Source) -> int:
    """The most that one worker fits at once."""
    return max(2, ARRAY_MB.value * MEBIBYTE // 8 // (numbers_in_a_row(source) + _ARRAYS_OF_A_FIT))


def rows_of_a_part(source: Source) -> int:
    return min(rows_in_memory(source), _MOST_ROWS_OF_A_PART)


def is_large(source: Source) -> bool:
    is_fit = source.request.problem_kind == "fit" and numbers_in_a_row(source) > 0
    return is_fit and source.snapshot.rows > rows_in_memory(source)


def require_divisible_request(source: Source) -> None:
    request = source.request
    fields = [name for name in sorted(request.model_fields_set - _FIELDS) if request.given(name)]
    for name, parameter in request.params.items():
        given = parameter.model_dump(exclude=_FIELDS_OF_PARAMETERS, exclude_defaults=True)
        fields += [f"params.{name}.{field}" for field in given]
    if request.options.linear_solver not in (None, "auto", "dense"):
        fields.append("options.linear_solver")
    beside = sum(len(each.content) for each in source.uploads)
    beside += sum(8 * each.size for each in request.data.values())
    is_robust = request.loss is not None and request.loss.name != "poisson"
    derived = SolveRequest(residuals=["0", *request.derived.values()])
    of_data = replace(source, request=derived.model_copy(update={"params": request.params}))
    compares = request.group_by is not None and any(
        "[" in each for each in request.derived.values()
    )
    _refuse({
        "a derived value that reads a column": numbers_in_a_row(of_data),
        "a derived value that compares curves": compares,
        quoted(fields): fields,
        "a count of peaks to choose": request.candidates is None and uncounted_peaks(request),
        f"the method {request.method}": request.method.startswith(_OTHER_METHODS),
        "robust errors with a robust loss": request.errors == "robust" and is_robust,
        "more than 1 MiB of data beside the set": beside > _MOST_BYTES_BESIDE,
        "several sheets or tables to choose from": source.needs_originals,
    })  # fmt: skip


def require_divisible(prepared: PreparedFit | PreparedBatch) -> None:
    problem = prepared.problem
    if isinstance(prepared, PreparedFit):
        model, places = prepared.problem.blocks[0].model, prepared.places
        is_stacked = len(prepared.responses) > 1 or len(prepared.problem.blocks) > 1
    else:
        model, places = prepared.problem.model, prepared.data
        is_stacked = any(name.startswith("levels:") for name in places)
    is_stacked |= RESPONSE in model.variables or "replicate" in places or "shape" in places
    _refuse({
        "a model that reads other rows, such as a convolution": not model.row_by_row,
        "differential equations": isinstance(model, OdeModel),
        "constraints": problem.parameters.constraints is not None,
        "an implicit model": model.implicit,
        "more than one value a row, or levels within its groups": is_stacked,
        "errors that are estimated from the fit": prepared.reweighting,
        f"more than {_MOST_PARAMETERS} parameters": len(problem.parameters.free) > _MOST_PARAMETERS,
    })  # fmt: skip


def _refuse(reasons: dict[str, object]) -> None:
    for reason, holds in reasons.items():
        if holds:
            raise NotRowByRowError(reason)
