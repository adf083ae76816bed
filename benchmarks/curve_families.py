"""Noisy curves of 64 points with four parameters, and the loops that people fit them with."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import curve_fit

X = np.linspace(0, 10, 64)
SPREAD = 0.15  # of the true parameters, around the start that all the curves share
NOISE = 0.1  # 2% of the amplitude


@dataclass(frozen=True)
class Family:
    name: str
    model: str
    function: Callable
    start: dict

    def curves(self, count, seed=0, fixed=None):
        """The parameter named `fixed` has its start as its true value in every curve."""
        rng = np.random.default_rng(seed)
        truth = rng.uniform(1 - SPREAD, 1 + SPREAD, (count, 4)) * list(self.start.values())
        if fixed is not None:
            truth[:, list(self.start).index(fixed)] = self.start[fixed]
        y = rng.normal(0, NOISE, (count, len(X)))
        for first in range(0, count, 10_000):
            rows = slice(first, first + 10_000)
            y[rows] += self.function(X, *truth[rows].T[:, :, None])
        return y

    def request(self, count):
        data = {"x": X, "y": self.curves(count)}
        return {"model": self.model, "batch": True, "params": self.start, "data": data}

    def scipy_loop(self, y, **tolerances):
        """The values and the standard errors, a row a curve."""
        start = list(self.start.values())
        fits = [curve_fit(self.function, X, row, start, **tolerances) for row in y]
        return np.array([fit[0] for fit in fits]), np.sqrt([np.diag(fit[1]) for fit in fits])


FAMILIES = (
    Family(
        "Gaussian peak",
        "y = a*exp(-(x - m)^2/(2*s^2)) + c",
        lambda x, a, m, s, c: a * np.exp(-((x - m) ** 2) / (2 * s**2)) + c,
        {"a": 5.0, "m": 5.0, "s": 1.0, "c": 1.0},
    ),
    Family(
        "exponential decay",
        "y = a*exp(-x/tau) + b*x + c",
        lambda x, a, tau, b, c: a * np.exp(-x / tau) + b * x + c,
        {"a": 5.0, "tau": 1.5, "b": 0.1, "c": 1.0},
    ),
    Family(
        "Lorentzian",
        "y = a/(1 + ((x - m)/g)^2) + c",
        lambda x, a, m, g, c: a / (1 + ((x - m) / g) ** 2) + c,
        {"a": 5.0, "m": 5.0, "g": 1.0, "c": 1.0},
    ),
    Family(
        "damped sine",
        "y = a*exp(-k*x)*sin(w*x + phi)",
        lambda x, a, k, w, phi: a * np.exp(-k * x) * np.sin(w * x + phi),
        {"a": 5.0, "k": 0.3, "w": 2.0, "phi": 0.5},
    ),
)
