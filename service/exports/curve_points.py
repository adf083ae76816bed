"""What is not stored of the points of many curves. It is computed some rows at a time."""

from functools import cache

import numpy as np

from lsq_core.arrays import AnyArray, Floats, NamedArrays
from lsq_core.dispatch.stored_fit import fitted_curves, model_of
from lsq_core.problem.known import Known
from lsq_core.spec.results import BatchResult
from lsq_core.spec.solution import VARIABLE_PREFIX
from worker.lazy_array import Array, LazyArray, mapped


def points_of_curves(result: BatchResult, arrays: NamedArrays) -> dict[str, Array]:
    observed = arrays["observed"]

    @cache
    def of_all_groups() -> Floats | None:
        """Only one expression for every row lets a group's rows be evaluated apart."""
        if "curve" not in arrays or model_of(result, arrays).expression is not None:
            return None
        return fitted_curves(result, {name: np.asarray(each) for name, each in arrays.items()})

    def fitted(rows: slice) -> Floats:
        whole = of_all_groups()
        return fitted_curves(*_of_rows(result, arrays, rows)) if whole is None else whole[rows]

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
    some |= Known.of(arrays).arrays()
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
