"""Seeded families of curves, and their fits one by one."""

import numpy as np

import lsq_core

X = np.linspace(0, 10, 48)
PEAK = "y = a*exp(-(x - m)^2/(2*s^2)) + c"
PEAK_START = {"a": 5, "m": 5, "s": 1, "c": 1}
DECAY = "y = a*exp(-k*x) + c"
DECAY_START = {"a": 5, "k": 0.6, "c": 1}


def peak(x, a, m, s, c):
    return a * np.exp(-((x - m) ** 2) / (2 * s**2)) + c


def decay(x, a, k, c):
    return a * np.exp(-k * x) + c


def near(start, count, spread=0.1, seed=0):
    """True parameters, a row a curve."""
    factors = np.random.default_rng(seed).uniform(1 - spread, 1 + spread, (count, len(start)))
    return np.array(list(start.values())) * factors


def measured(function, truth, noise=0.05, x=X, seed=1):
    exact = function(x, *truth.T[:, :, None])
    return exact + noise * np.random.default_rng(seed).normal(size=exact.shape)


def batch_request(model, y, params=None, x=X, **fields):
    return {"model": model, "batch": True, "data": {"x": x, "y": y}, "params": params} | fields


def fit_batch(*args, **fields):
    return lsq_core.solve(batch_request(*args, **fields))


def table(result, field="value"):
    """curves × parameters"""
    count = len(result.curves.group)
    return np.array([np.broadcast_to(getattr(p, field), count) for p in result.params.values()]).T


def warned(result):
    """The details of each code."""
    codes = {warning.code for warning in result.warnings}
    return {c: " ".join(w.detail for w in result.warnings if w.code == c) for c in codes}


def assert_like_single_fit(result, curve, single, rtol=1e-6):
    for name, expected in (single.params | single.derived).items():
        found = (result.params | result.derived)[name]
        assert abs(found.value[curve] - expected.value) <= 10 * rtol * expected.stderr
        np.testing.assert_allclose(found.stderr[curve], expected.stderr, rtol=10 * rtol)
        np.testing.assert_allclose(found.ci95[curve], expected.ci95, rtol=10 * rtol)
    np.testing.assert_allclose(result.curves.rss[curve], single.rss, rtol=rtol)
    assert result.curves.dof[curve] == single.dof
    assert result.curves.converged[curve] == single.converged
