"""Several curves as the rows of matrices, for a model that computes them all in one call."""

from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Floats, Ints


class Padded(NamedTuple):
    """Copies of its last point fill a short curve, and their `observed` is NaN."""

    inputs: list[Floats]  # one that all curves share is a vector
    observed: Floats
    sigma: Floats | None
    places: Ints  # in the flattened `observed` of all the curves


class Padding:
    """Of arrays as `Curves` has them. The points that are left out take no room."""

    def __init__(
        self, inputs: list[Floats], observed: Floats, sigma: Floats | None, counts: Ints
    ) -> None:
        self._rows = np.append(np.flatnonzero(~np.isnan(observed)), 0)
        self._firsts, self._counts = np.cumsum(counts) - counts, counts
        self._is_whole = observed.ndim == 2 and counts.sum() == observed.size

        def flattened(array: Floats) -> Floats:
            return np.broadcast_to(array, observed.shape).reshape(-1)

        self._shared = {
            at: np.broadcast_to(each, observed.shape)[0]
            for at, each in enumerate(inputs)
            if self._is_whole and each.ndim < 2
        }
        self._inputs = [
            each if at in self._shared else flattened(each) for at, each in enumerate(inputs)
        ]
        self._observed, self._sigma = (
            observed.reshape(-1),
            None if sigma is None else flattened(sigma),
        )

    def of(self, which: Ints) -> Padded:
        counts = self._counts[which, None]
        points = np.arange(max(counts.max(), 1))
        places = self._rows[self._firsts[which, None] + np.minimum(points, counts - 1)]
        observed = self._observed[places]
        return Padded(
            [
                self._shared[at] if at in self._shared else each[places]
                for at, each in enumerate(self._inputs)
            ],
            observed if self._is_whole else np.where(points < counts, observed, np.nan),
            None if self._sigma is None else self._sigma[places],
            places,
        )
