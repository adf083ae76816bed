"""A result on a data set keeps only a sample of its points, since the set has them all."""

import numpy as np

from lsq_core.arrays import NamedArrays
from lsq_core.problem.building.model import stored_model
from lsq_core.spec.results import BatchResult, FitResult
from lsq_core.spec.solution import VARIABLE_PREFIX, Solution

KEPT_POINTS = 20_000
# How the names of the arrays with an entry a point begin.
POINTWISE = (
    "row",
    "observed",
    "fitted",
    "residual",
    "sigma",
    "curve",
    "replicate",
    VARIABLE_PREFIX,
)

_MOST_KEPT_WHOLE = 500_000
_FEWEST_OF_A_CURVE = 16


def with_fewer_points(solution: Solution) -> Solution:
    """Unless they are few, or the result needs them all."""
    result, arrays = solution.result, solution.arrays
    count = arrays["observed"].size if "observed" in arrays else 0
    if count <= _MOST_KEPT_WHOLE or not isinstance(result, FitResult | BatchResult):
        return solution
    is_plain = not {"shape", "noise"} & arrays.keys()
    if not (is_plain and result.model) or getattr(result, "delta", None):
        return solution
    if not stored_model(result.model, list(result.params), arrays).row_by_row:
        return solution
    arrays = thinned(arrays, KEPT_POINTS / count)
    if arrays["observed"].size < count:
        result.kept_points = int(np.isfinite(arrays["observed"]).sum())
    return Solution(result, arrays)


def thinned(arrays: NamedArrays, share: float) -> NamedArrays:
    """About that share of the points, at random, but more of a short curve's."""
    count, random = arrays["observed"].shape[-1], np.random.default_rng(0)
    if arrays["observed"].ndim == 2:  # the same points of every curve
        share = min(max(share, _FEWEST_OF_A_CURVE / count), 1.0)
        arrays = {"row": np.arange(count), **arrays}
    if "curve" in arrays:
        shares = np.maximum(share, _FEWEST_OF_A_CURVE / np.maximum(np.bincount(arrays["curve"]), 1))
        kept = np.flatnonzero(random.random(count) < shares[arrays["curve"]])
    else:
        edges = np.unique(np.linspace(0, count, int(share * count) + 1).astype(np.int64))
        kept = random.integers(edges[:-1], edges[1:])
    return {
        name: array.take(kept, -1)
        if name.startswith(POINTWISE) and array.shape[-1:] == (count,)
        else array
        for name, array in arrays.items()
    }
