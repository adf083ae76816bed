"""A result's ranking and its peaks, as named columns."""

from collections.abc import Sequence

import numpy as np

from lsq_core.arrays import NamedArrays
from lsq_core.labels import label_array
from lsq_core.spec.choice_tables import PEAK_COLUMNS
from lsq_core.spec.results import Peak, Rank, Result


def choice_columns(result: Result) -> dict[str, NamedArrays]:
    """Of those that it has."""
    ranking, peaks = getattr(result, "ranking", None), getattr(result, "peaks", None)
    found = {"ranking": _of_ranking(ranking)} if ranking else {}
    return found | ({"peaks": _of_peaks(peaks)} if peaks else {})


def _of_ranking(ranking: Sequence[Rank]) -> NamedArrays:
    numbers = ("rss", "dof", "aicc", "delta", "weight", "f", "p")
    return {
        "index": np.array([each.index for each in ranking]),
        "model": label_array([each.model for each in ranking]),
        "changes": label_array([each.changes or "" for each in ranking]),
        "converged": np.array([each.converged for each in ranking]),
        **{name: np.array([getattr(each, name) for each in ranking], float) for name in numbers},
        "warnings": label_array([" ".join(each.warnings) for each in ranking]),
        "error": label_array([each.error.detail if each.error else "" for each in ranking]),
    }


def _of_peaks(peaks: Sequence[Peak]) -> NamedArrays:
    columns = {"shape": label_array([each.shape for each in peaks])}
    for name in PEAK_COLUMNS:
        estimates = [getattr(each, name) for each in peaks]
        for title, field in ((name, "value"), (f"{name}_stderr", "stderr")):
            columns[title] = np.array([each and getattr(each, field) for each in estimates], float)
    return columns
