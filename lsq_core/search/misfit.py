"""Signs that a minimum is not the one that was wanted."""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.evaluate import evaluate
from lsq_core.problem.problem import FitProblem
from lsq_core.search.sample import Sample
from lsq_core.search.subject import points_of
from lsq_core.solvers.minimum import Minimum, Problem

_EXACT = 1e-14  # unexplained shares of the data's variation
_CLOSE = 1e-4
_UNEXPLAINED = 0.5
_SAME_CURVE = 0.05  # the chi-square of the difference
_CORRELATED = 0.45
_SINGULAR, _STILL_RUNNING = 1e-9, 1e-4  # ratios of singular values, with unit columns
_NO_EFFECT = 1e-6
_ROUNDING = 1e-28
_JUDGED_POINTS = 2048


def has_pattern(sample: Sample, residuals: Floats, negligible: float = _EXACT) -> bool:
    """Whether weighted residuals hold most of the data's variation, or follow their neighbours."""
    left = residuals @ residuals
    if left <= negligible * sample.variation:
        return False
    if not left < _UNEXPLAINED * sample.variation:
        return True
    by_chance = 3 / np.sqrt(len(sample))
    for ordered in (residuals[order] for order in sample.orders):
        near, next_near = (ordered[lag:] @ ordered[:-lag] / left for lag in (1, 2))
        # A fast wave shows as a negative correlation at one of the two lags.
        if near > min(by_chance, _CORRELATED) or min(near, next_near) < -by_chance:
            return True
    return False


def are_alike(sample: Sample, better: Floats, other: Floats) -> bool:
    """Whether two sets of weighted residuals differ by far less than the noise, but for sign."""
    gap = np.abs(better) - np.abs(other)
    return bool(gap @ gap <= _SAME_CURVE * (better @ better) / len(gap) + _EXACT * sample.variation)


def fits_poorly(problem: Problem, minimum: Minimum) -> bool:
    """Judged on a few points, so that a sound fit pays little. Equations have no such sign."""
    if not isinstance(problem, FitProblem) or problem.model.implicit:
        return False
    model, sample = problem.model, points_of(problem)
    if len(sample) > _JUDGED_POINTS:
        sample = sample.thinned(_JUDGED_POINTS, np.random.default_rng(0))
    known = dict(zip(model.parameters, minimum.values, strict=True)) | sample.columns
    residuals = sample.weight * (sample.observed - evaluate(model.graph, [model.root], known)[0])
    if problem.loss is not None and problem.loss.name != "poisson" and minimum.loss_scale:
        residuals = np.clip(residuals, -minimum.loss_scale, minimum.loss_scale)
    return has_pattern(sample, residuals, negligible=_CLOSE)


def rounding_of(problem: Problem, minimum: Minimum) -> float:
    """The cost that rounding errors in the parameters alone could leave."""
    effects = minimum.column_norms * _reach(problem, minimum)
    return _ROUNDING * float(np.sum(effects[np.isfinite(effects)] ** 2))


def is_on_plateau(problem: Problem, minimum: Minimum) -> bool:
    """Whether some parameter, or some combination of them, has ceased to matter."""
    norms = minimum.column_norms
    if not (np.isfinite(norms) & (norms > 0)).all():
        return True
    reach = _reach(problem, minimum)
    if ((reach > 0) & (norms * reach < _NO_EFFECT * np.sqrt(minimum.run.final.rss))).any():
        return True
    if minimum.factor is None or not np.isfinite(minimum.factor).all():
        return False
    least = _SINGULAR if minimum.run.stop.converged else _STILL_RUNNING
    singular = np.linalg.svd(minimum.factor / norms, compute_uv=False)
    return bool(singular.size and singular[-1] < least * singular[0])


def _reach(problem: Problem, minimum: Minimum) -> Floats:
    """The size of each free parameter. One that ends at zero takes it from its start."""
    reach: Floats = np.maximum(np.abs(minimum.values), np.abs(minimum.start))
    return reach[problem.parameters.free]
