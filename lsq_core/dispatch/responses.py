"""What a result says of each response, and of the model's own accuracy."""

from collections.abc import Iterable, Sequence

import numpy as np

from lsq_core.arrays import Floats, NamedArrays
from lsq_core.dispatch.stored_fit import StoredFit, stored_batch
from lsq_core.models.model import RESPONSE, Model
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.losses import Loss, Poisson
from lsq_core.solvers.many_fits.solve import ManyFits
from lsq_core.spec.codes import WarningCode
from lsq_core.spec.results import BatchResult, FitResult, ResponseSummary, ResultWarning
from lsq_core.statistics.fit import Fit


def responses_of_fit(
    names: Sequence[str], result: FitResult, fit: Fit, arrays: NamedArrays
) -> list[ResponseSummary]:
    if len(names) == 1 and "noise" not in arrays:
        return [_summary(names[0], result.n_points, result.rss)]
    block = fit.data
    squares = block.loss.square(block.whiten(fit.fitted[0]), block.whitened_observed)
    which = block.columns.get(RESPONSE, np.zeros(len(block))).astype(np.int64)
    rss = np.bincount(which, squares * arrays.get("noise", 1.0) ** 2, len(names))
    return list(map(_summary, names, np.bincount(which, minlength=len(names)), rss))


def describe_batch(result: BatchResult, arrays: NamedArrays, loss: Loss) -> None:
    """Adds its `responses`, and the warning of a model that is too inexact."""
    first = StoredFit(result, arrays, result.curves.group.item(0))
    names = [each.name for each in first.script.responses]
    result.responses = _responses_of_batch(names, result, arrays, first.model, loss)
    if first.model.is_approximate:
        problem = stored_batch(result, arrays, first.model)
        fitted = np.flatnonzero(np.isfinite(problem.starts).all(axis=1)).tolist()
        result.warnings += inaccuracy_of(
            (problem.problem(at).blocks[0], problem.starts[at]) for at in fitted
        )


def _responses_of_batch(
    names: Sequence[str], result: BatchResult, arrays: NamedArrays, model: Model, loss: Loss
) -> list[ResponseSummary]:
    """From one more pass of the kernel over each response's points."""
    if len(names) == 1 and "noise" not in arrays:
        return [_summary(names[0], result.n_points, result.rss)]
    if "noise" in arrays:
        arrays = arrays | {"sigma": arrays["sigma"] / arrays["noise"]}
    problem, summaries = stored_batch(result, arrays, model), []
    which = np.flatnonzero(np.isfinite(problem.starts).all(axis=1))
    kernel = ManyFits(problem.model, (), Poisson if isinstance(loss, Poisson) else Loss)
    for at, name in enumerate(names):
        curves = problem.curves.of_response(at) if len(names) > 1 else problem.curves
        fits = kernel.fit(curves, problem.starts[which], curve_of_fit=which, max_iter=0)
        summaries.append(_summary(name, fits.points.sum(), fits.rss.sum(where=fits.points > 0)))
    return summaries


def inaccuracy_of(fits: Iterable[tuple[ResidualBlock, Floats]]) -> list[ResultWarning]:
    """The first that a model has at its values."""
    for block, values in fits:
        if detail := block.model.inaccuracy(values, list(block.inputs.values())):
            return [ResultWarning(code=WarningCode.ILL_CONDITIONED, detail=detail)]
    return []


def _summary(name: str, count: float, rss: float) -> ResponseSummary:
    sigma = np.sqrt(rss / count) if count else np.nan
    return ResponseSummary(name=name, n_points=int(count), rss=rss, sigma=sigma)
