"""The data of many fits, and how a range of them is laid out for the kernel."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.kernels.program import read_only


class Layout(NamedTuple):
    """The first fields of `fit_state.Work`."""

    spans: Ints
    columns: Floats
    observed: Floats
    sigma: Floats


@dataclass(frozen=True)
class Curves:
    """Each array broadcasts to curves × points, so a vector is common to all the curves.

    With `edges`, each is instead one vector, in which curve k runs from edges[k] to edges[k + 1].
    A NaN in `observed` leaves its point out.
    """

    columns: Sequence[Floats]
    observed: Floats
    sigma: Floats | None = None
    edges: Ints | None = None
    complete: bool = False  # it is known that no point is left out

    @cached_property
    def has_gaps(self) -> bool:
        return bool(not self.complete and self.observed.size and np.isnan(self.observed.min()))

    def lengths(self, curves: Ints) -> Ints:
        if self.edges is None:
            return np.full(len(curves), self.observed.shape[-1])
        return self.edges[curves + 1] - self.edges[curves]

    def layout(self, curves: Ints) -> Layout:
        """Copies no array that is whole and contiguous, unless there are several columns."""
        spans = np.empty((len(curves), 4), dtype=np.int64)
        spans[:, 0] = self.lengths(curves)
        columns, spans[:, 1] = self._flat(self.columns, curves)
        observed, spans[:, 2] = self._flat([self.observed], curves)
        sigma, spans[:, 3] = self._flat([] if self.sigma is None else [self.sigma], curves)
        return Layout(spans, columns, observed[0], sigma.reshape(-1))

    def _flat(self, arrays: Sequence[Floats], curves: Ints) -> tuple[Floats, Ints | int]:
        """A row for each array, and where each curve begins in it."""
        points = self.observed.shape[-1]
        if not len(arrays):
            return read_only(np.empty((0, 0))), 0
        if self.edges is not None:
            rows, edges = rows_of_curves(self.edges, curves)
            chosen = np.array([np.broadcast_to(array, points)[rows] for array in arrays])
            return read_only(chosen), edges[:-1]
        count = max(len(array) if np.ndim(array) == 2 else 1 for array in arrays)
        whole = [np.broadcast_to(array, (count, points)) for array in arrays]
        if count == 1:
            return read_only(np.concatenate(whole)), 0
        if curves.max() >= count:
            raise ValueError(f"There are only {count} curves.")
        if len(whole) == 1 and whole[0].flags.c_contiguous:
            return read_only(whole[0].reshape(1, -1)), curves * points
        chosen = np.array([array[curves].reshape(-1) for array in whole])
        return read_only(chosen), np.arange(len(curves)) * points


def rows_of_curves(edges: Ints, curves: Ints) -> tuple[Ints, Ints]:
    """The rows of some curves, one curve after another, and the curves' edges among those."""
    lengths = edges[curves + 1] - edges[curves]
    ends = np.cumsum(lengths)
    rows = np.repeat(edges[curves + 1] - ends, lengths) + np.arange(lengths.sum())
    return rows, np.append(0, ends)
