"""The strongest frequencies in unevenly sampled data: Schuster's periodogram, by one FFT."""

import numpy as np
import scipy  # which loads a subpackage on its first use

from lsq_core.arrays import Floats

_PEAKS = 12
_OVERSAMPLING = 4  # both of the grid on which the points are laid, and of the frequencies
_BEYOND_NYQUIST = 6  # uneven sampling resolves frequencies above π / (the usual gap)
_MOST_FREQUENCIES_A_POINT = 32


def strongest_frequencies(x: Floats, signal: Floats, thinning: float) -> tuple[Floats, Floats]:
    """Angular frequencies, and their powers relative to the first. None for unusable data.

    With even sampling the band ends at the Nyquist frequency, so each is its lowest alias.
    `thinning` widens the band of a subsample to that of the whole data.
    """
    gaps = np.diff(np.unique(x))
    if not (gaps.size and np.isfinite(gaps).all() and np.isfinite(signal).all()):
        return np.empty(0), np.empty(0)
    span, usual = gaps.sum(), np.median(gaps)
    finest = usual / thinning if thinning > 1 else max(gaps.min(), usual / _BEYOND_NYQUIST)
    cell = max(finest, span / (_MOST_FREQUENCIES_A_POINT * len(x))) / _OVERSAMPLING
    grid = np.bincount(np.rint((x - x.min()) / cell).astype(np.int64), signal - signal.mean())
    size = scipy.fft.next_fast_len(_OVERSAMPLING * len(grid), real=True)
    amplitude = np.abs(scipy.fft.rfft(grid, size)[: size // (2 * _OVERSAMPLING) + 2])
    inner = amplitude[1:-1]
    peaks = 1 + np.flatnonzero((inner > amplitude[:-2]) & (inner >= amplitude[2:]))
    peaks = peaks[np.argsort(-amplitude[peaks], kind="stable")[:_PEAKS]]
    return 2 * np.pi * peaks / (size * cell), (amplitude[peaks] / amplitude[peaks[:1]]) ** 2
