"""`predict` with `solve_for`: the value of a variable at which a fit reaches each response."""

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.dispatch.stored_fit import StoredFit
from lsq_core.formula.evaluate import evaluate
from lsq_core.problem.building.quantities import quantity_value
from lsq_core.spec.codes import ErrorCode, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import quoted, rows_text, suggestion
from lsq_core.spec.prediction import Prediction
from lsq_core.spec.results import ResultWarning
from lsq_core.statistics.calibration import grid_around, read_backwards
from lsq_core.variables import Variables

_AT_ONCE = 256
_MOST_RESPONSES, _MOST_CURVES = 200_000, 20_000
_SIGMA = "`sigma"


def targets_of(fit: StoredFit, name: str, variables: Variables) -> Floats:
    """The model's left side, from the response in `data`."""
    response = fit.script.responses[fit.at]
    known = [each for each in fit.variables if each in response.right.names]
    if name not in known:
        detail = f"The model has no variable '{name[:60]}'.{suggestion(name, known)} It has"
        raise LsqError(
            ErrorCode.INVALID_REQUEST, f"{detail} {quoted(known) or 'none'}.", "solve_for"
        )
    if not fit.model.row_by_row or any(name in left.names for left in response.lefts):
        why = "is on both sides" if fit.model.row_by_row else "is read in all the rows at once"
        detail = f"'{name}' {why}, so it cannot be solved for. Predict over a range of it instead."
        raise LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, "solve_for")
    if name in variables:
        detail = f"'{name}' is to be solved for. Leave it out of 'data', and give the response."
        raise LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, f"data.{name}")
    if response.name in variables:
        return quantity_value(response.name, variables, "data")
    for left in response.lefts:
        if all(each in variables for each in left.names):
            given = {each: quantity_value(each, variables, f"data.{each}") for each in left.names}
            with np.errstate(all="ignore"):
                return np.asarray(evaluate(left.graph, [left.root], given)[0])
    lacking = [each for each in response.lefts[0].names if each not in variables]
    detail = f"'data' lacks {quoted(lacking)}: the response for which '{name}' is wanted."
    raise LsqError(ErrorCode.MISSING_VARIABLE, detail + suggestion(lacking[0], variables), "data")


@np.errstate(all="ignore")
def solved_for(
    fit: StoredFit, name: str, targets: Floats, columns: dict[str, Floats]
) -> Prediction:
    """`columns` has the other inputs, and perhaps the error of each new measurement."""
    is_one_curve = all((each == each[:1]).all() for each in columns.values())
    if len(targets) > (most := _MOST_RESPONSES if is_one_curve else _MOST_CURVES):
        detail = f"'solve_for' takes up to {most:,} such points at once. Send them in parts."
        raise LsqError(ErrorCode.LIMIT_EXCEEDED, detail, "data")
    if not len(fitted := np.asarray(fit.block.columns[name])):
        raise LsqError(ErrorCode.NO_DATA, "This curve has no fit. Choose another.", "curve")
    grid, ends = grid_around(fitted), (float(fitted.min()), float(fitted.max()))
    rows = np.arange(len(targets)) * (not is_one_curve)

    def curve(x: Floats, at: Ints) -> Prediction:
        inputs = {key: column[at] for key, column in columns.items()} | {name: x}
        return fit.band(inputs, inputs.pop(_SIGMA, None))

    spans = (slice(first, first + _AT_ONCE) for first in range(0, len(targets), _AT_ONCE))
    parts = [read_backwards(curve, targets[span], rows[span], grid, ends) for span in spans]
    if not parts:
        return Prediction(value=targets, ci95=np.empty((0, 2)), pi95=None)
    value, ci95, solutions = (np.concatenate([part[at] for part in parts]) for at in (0, 1, 3))
    pi95 = None if parts[0].pi95 is None else np.concatenate([part[2] for part in parts])
    is_open = np.isinf(ci95 if pi95 is None else pi95).any(axis=1)
    remarks: list[tuple[WarningCode, Bools, str]] = [
        (
            WarningCode.UNDEFINED_VALUE,
            np.isnan(value) & ~np.isnan(targets),
            "The curve does not reach the response in {rows}. Dilute or concentrate such samples, "
            "or widen the standards.",
        ),
        (
            WarningCode.EXTRAPOLATED,
            (value < ends[0]) | (value > ends[1]),
            f"In {{rows}}, the value lies outside the fitted range of {ends[0]:.6g} to "
            f"{ends[1]:.6g}, where no data support the curve.",
        ),
        (
            WarningCode.SEVERAL_SOLUTIONS,
            solutions > 1,
            "The curve reaches the response more than once in {rows}. The lowest value in the "
            "fitted range is given, or else the nearest to it. To have another, fit that branch "
            "alone with 'where'.",
        ),
        (
            WarningCode.OPEN_INTERVAL,
            is_open,
            "In {rows}, the curve is so flat that an interval has no end. Quote the other alone.",
        ),
    ]
    warnings = [
        ResultWarning(
            code=code, detail=text.format(rows=rows_text(np.flatnonzero(marked).tolist()))
        )
        for code, marked, text in remarks
        if marked.any()
    ]
    return Prediction(value=value, ci95=ci95, pi95=pi95, warnings=warnings)
