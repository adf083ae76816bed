"""What is not stored of the points of many curves. It is computed some rows at a time."""

import numpy as np

from lsq_core.arrays import AnyArray, Floats, NamedArrays
from lsq_core.dispatch.stored_fit import fitted_curves
from lsq_core.spec.results import BatchResult
from lsq_core.spec.solution import VARIABLE_PREFIX
from worker.lazy_array import Array, LazyArray, mapped


def points_of_curves(result: BatchResult, arrays: NamedArrays) -> dict[str, Array]:
    observed = arrays["observed"]

    def fitted(rows: slice) -> Floats:
        return fitted_curves(*_of_rows(result, arrays, rows))

    points: dict[str, Array] = {
        "fitted": LazyArray(observed.shape, float, fitted),
        "residual": LazyArray(observed.shape, float, lambda rows: observed[rows] - fitted(rows)),
    }
    if "curve" in arrays:
        groups = np.asarray(result.curves.group)
        points["group"] = mapped(arrays["curve"], groups.take, groups.dtype)
    return points


def rows_of(values: Array, observed: Array, rows: slice) -> AnyArray:
    """What goes with `observed[rows]`, of values that broadcast to `observed`."""
    has_rows = values.ndim == observed.ndim and len(values) == len(observed)
    return values[rows] if has_rows else np.asarray(values)


def _of_rows(
    result: BatchResult, arrays: NamedArrays, rows: slice
) -> tuple[BatchResult, NamedArrays]:
    """As much as the model needs of a batch in which each of those rows is a curve."""
    names = [name for name in arrays if name.startswith(VARIABLE_PREFIX)] + ["observed"]
    some = {name: rows_of(arrays[name], arrays["observed"], rows) for name in names}
    numbers = np.arange(len(some["observed"]))
    if "curve" in arrays:
        curves, some["curve"] = arrays["curve"][rows], numbers

    def own(values: Floats) -> Floats:
        # The rows of a group may lie anywhere, so all the groups' values are read, once.
        return np.asarray(values)[curves] if "curve" in arrays else values[rows]

    params = {
        name: each.model_copy(update={"value": own(each.value)}) if np.ndim(each.value) else each
        for name, each in result.params.items()
    }
    numbered = result.curves.model_copy(update={"group": numbers})
    return result.model_copy(update={"params": params, "curves": numbered}), some
