"""Small helpers for tests that fit made-up data."""

import numpy as np

import lsq_core


def noisy(curve, sigma, seed=0):
    return curve + sigma * np.random.default_rng(seed).normal(size=len(curve))


def fit(model, x, y, **fields):
    return lsq_core.solve({"model": model, "data": {"x": x, "y": y}, **fields})


def values(result):
    return {name: estimate.value for name, estimate in result.params.items()}


def warnings(result):
    return {warning.code: warning.detail for warning in result.warnings}


def bell(x, centre, width):
    return np.exp(-0.5 * ((x - centre) / width) ** 2)
