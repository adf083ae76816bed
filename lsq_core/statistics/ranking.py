"""Ranks fits of several models to the same points, and tests a model against one within it.

Burnham and Anderson, Model Selection and Multimodel Inference (2002), chapter 2; and Bates and
Watts, Nonlinear Regression Analysis and Its Applications (1988), section 3.10.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from lsq_core.arrays import Floats

_SAME_MISFIT = 1e-6


class Score(NamedTuple):
    misfit: float  # −2·ln(likelihood), up to a constant that all the fits share
    parameters: float
    points: int
    # Where the size of the noise comes from: the request, this fit, or the best of all the fits.
    noise: Literal["stated", "own", "common"]

    @property
    def aicc(self) -> float:
        """A size of the noise that was estimated is one more parameter in the correction."""
        count = self.parameters + (self.noise != "stated")
        room = self.points - count - 1
        correction = 2 * count * (count + 1) / room if room > 0 else math.inf
        return self.misfit + 2 * self.parameters + correction


def akaike_weights(criteria: Sequence[float]) -> tuple[Floats, Floats]:
    """Each one's distance from the first, which is the best, and its share of the evidence."""
    deltas = np.nan_to_num(np.subtract(criteria, criteria[0]), posinf=math.inf).clip(0)
    likelihoods = np.exp(-deltas / 2)
    return deltas, likelihoods / likelihoods.sum()


def nested_test(smaller: Score, larger: Score) -> tuple[float, float]:
    """F and its p-value; NaN if the larger is none, or fits worse.

    With stated errors, F is the likelihood ratio statistic over the added parameters.
    """
    added, dof = larger.parameters - smaller.parameters, larger.points - larger.parameters
    gain = smaller.misfit - larger.misfit
    if added <= 0 or gain < -_SAME_MISFIT * larger.points:
        return math.nan, math.nan
    gain = max(gain, 0.0)
    if larger.noise == "stated":
        return gain / added, float(special.chdtrc(added, gain))
    # The misfit is then n·ln(rss/n), which makes this the extra sum of squares over the variance.
    extra = float(np.expm1(gain / larger.points)) * dof if larger.noise == "own" else gain
    return extra / added, float(special.fdtrc(added, dof, extra / added))
