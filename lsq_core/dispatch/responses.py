"""What a result says of each response, and of the model's own accuracy."""

from collections.abc import Iterable, Sequence

import numpy as np

from lsq_core.arrays import Floats, NamedArrays
from lsq_core.dispatch.stored_fit import fitted_curves
from lsq_core.models.model import RESPONSE
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.building.model import stored_script
from lsq_core.problem.losses import Loss
from lsq_core.spec.codes import WarningCode
from lsq_core.spec.results import BatchResult, FitResult, ResponseSummary, ResultWarning
from lsq_core.spec.solution import VARIABLE_PREFIX
from lsq_core.statistics.fit import Fit


def responses_of_fit(
    names: Sequence[str], result: FitResult, fit: Fit, arrays: NamedArrays
) -> list[ResponseSummary]:
    if len(names) == 1 and "noise" not in arrays:
        return [_summary(names[0], result.n_points, result.rss)]
    block = fit.data
    squares = block.loss.square(block.whiten(fit.fitted[0]), block.whitened_observed)
    return _summaries(names, squares * arrays.get("noise", 1.0) ** 2, block.columns.get(RESPONSE))


def responses_of_batch(
    result: BatchResult, arrays: NamedArrays, loss: Loss
) -> list[ResponseSummary]:
    assert result.model is not None
    names = [each.name for each in stored_script(result.model, result.params, arrays).responses]
    if len(names) == 1 and "noise" not in arrays:
        return [_summary(names[0], result.n_points, result.rss)]
    fitted, observed = fitted_curves(result, arrays), arrays["observed"]
    if "sigma" in arrays:
        sigma = arrays["sigma"] / arrays.get("noise", 1.0)
        fitted, observed = fitted / sigma, observed / sigma
    return _summaries(names, loss.square(fitted, observed), arrays.get(VARIABLE_PREFIX + RESPONSE))


def inaccuracy_of(fits: Iterable[tuple[ResidualBlock, Floats]]) -> list[ResultWarning]:
    """The first that a model has at its values."""
    for block, values in fits:
        if detail := block.model.inaccuracy(values, list(block.inputs.values())):
            return [ResultWarning(code=WarningCode.ILL_CONDITIONED, detail=detail)]
    return []


def _summaries(
    names: Sequence[str], squares: Floats, responses: Floats | None
) -> list[ResponseSummary]:
    """`squares` is NaN at the points left out, and `responses` lies along its last axis."""
    squares = np.atleast_2d(squares)
    is_used = np.isfinite(squares)
    totals = is_used.sum(axis=0), squares.sum(axis=0, where=is_used)
    which = (
        np.zeros(squares.shape[1], np.int64) if responses is None else responses.astype(np.int64)
    )
    return list(map(_summary, names, *(np.bincount(which, each, len(names)) for each in totals)))


def _summary(name: str, count: float, rss: float) -> ResponseSummary:
    sigma = np.sqrt(rss / count) if count else np.nan
    return ResponseSummary(name=name, n_points=int(count), rss=rss, sigma=sigma)
