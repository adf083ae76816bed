"""Convolution and linear interpolation, of a value and its derivatives together."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.numpy_functions import chain

Decay: TypeAlias = Callable[[Floats, Floats, Floats, Floats], bool]  # as in `kernels/decays.py`

_MOST_DIRECT = 100_000  # products in one convolution; up to here they cost less than transforms


def convolutions(
    nodes: Sequence[tuple[int, ...]], operands: Mapping[int, Any], count: int, decay: Decay | None
) -> list[Floats]:
    """The first `count` values for each node's `operands`. A number stands for every row."""
    vectors = {
        at: operands[at][:count] if np.ndim(operands[at]) else np.full(count, operands[at])
        for at in {at for args in nodes for at in args}
    }
    results, pairs = {}, {}
    for place, (f, k, *exponent) in enumerate(nodes):
        if exponent:  # as `decays.py` writes it
            results[place], rates = np.empty(count), vectors[exponent[0]]
            if decay and decay(vectors[f], rates, vectors[k], results[place]):
                continue
            vectors[~place], f = chain(vectors[f], np.exp(rates)), ~place
        pairs[place] = f, k
    if pairs:
        used = {at: vectors[at] for pair in pairs.values() for at in pair}
        results |= dict(zip(pairs, _of_any_vectors([*pairs.values()], used, count), strict=True))
    return [results[place] for place in range(len(nodes))]


def _of_any_vectors(
    pairs: Sequence[tuple[int, ...]], vectors: Mapping[int, Floats], count: int
) -> list[Floats]:
    # A pulse fills few rows, and before it the result is exactly zero.
    spans = {at: _span(vector) for at, vector in vectors.items()}
    firsts = [spans[f].start + spans[k].start for f, k in pairs]
    pieces = {at: vector[spans[at]][: count - min(firsts)] for at, vector in vectors.items()}
    results = np.zeros((len(pairs), count))
    long = []
    for row, (f, k) in enumerate(pairs):
        work = len(pieces[f]) * len(pieces[k]) * (firsts[row] < count)
        if work > _MOST_DIRECT:
            long.append(row)
        elif work:
            _put(results[row, firsts[row] :], np.convolve(pieces[f], pieces[k]))
    for row, whole in zip(long, _by_transform([pairs[row] for row in long], pieces), strict=True):
        _put(results[row, firsts[row] :], whole)
    return list(results)


def _span(vector: Floats) -> slice:
    filled = vector != 0
    first = int(filled.argmax())
    return slice(first, len(vector) - int(filled[::-1].argmax()) if filled[first] else 0)


def _put(target: Floats, values: Floats) -> None:
    target[: len(values)] = values[: len(target)]


def _by_transform(pairs: list[tuple[int, ...]], pieces: Mapping[int, Floats]) -> list[Floats]:
    if not pairs:
        return []
    from scipy import fft

    lengths = [len(pieces[f]) + len(pieces[k]) - 1 for f, k in pairs]
    row_of = {at: row for row, at in enumerate({at: None for pair in pairs for at in pair})}
    padded = np.zeros((len(row_of), fft.next_fast_len(max(lengths), real=True)))
    for at, row in row_of.items():
        _put(padded[row], pieces[at])
    spectra, is_positive = fft.rfft(padded), padded.min(axis=1) >= 0
    products = np.empty((len(pairs), spectra.shape[1]), complex)
    for product, (f, k) in zip(products, pairs, strict=True):
        np.multiply(spectra[row_of[f]], spectra[row_of[k]], out=product)
    results = fft.irfft(products, padded.shape[1], overwrite_x=True)
    for result, (f, k) in zip(results, pairs, strict=True):
        if is_positive[row_of[f]] and is_positive[row_of[k]]:
            np.abs(result, out=result)  # rounding must not make an expected count negative
    return [result[:length] for result, length in zip(results, lengths, strict=True)]


class Interpolation:
    """Where each of `u` lies among the `xs`, which may come in any order."""

    def __init__(self, u: Any, xs: Floats) -> None:
        self._order = slice(None) if (xs[1:] > xs[:-1]).all() else np.argsort(xs)
        self._xs = xs = xs[self._order]
        self._u, self._is_inside = u, (u >= xs[0]) & (u <= xs[-1])

    def value(self, ys: Any) -> Any:
        return np.interp(self._u, self._xs, self._ordered(ys))

    def slope(self, ys: Any) -> Any:
        """At an entry of the table, that of the piece after it."""
        slopes = np.diff(self._ordered(ys)) / np.diff(self._xs)
        # Unlike searchsorted, this starts from the last place found, which suits ordered points.
        places = np.interp(self._u, self._xs, np.arange(len(self._xs), dtype=float))
        return np.where(self._is_inside, slopes.take(places.astype(np.int64), mode="clip"), 0.0)

    def _ordered(self, ys: Any) -> Floats:
        ordered: Floats = ys[self._order] if np.ndim(ys) else np.full(len(self._xs), ys)
        return ordered
