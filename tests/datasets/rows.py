"""Columns with known curves in them."""

import numpy as np
import pytest

LINE = {"model": "line = m*t + b"}
DECAY = {"model": "decay = a*exp(-t/tau) + c"}


def columns(count):
    random, row = np.random.default_rng(0), np.arange(count)
    t, s = np.linspace(0, 8, count), random.uniform(0.05, 0.15, count)
    line, curve = 2 * t + 1 + random.normal(0, s), 4 * np.exp(-t / 2) + 1
    decay = curve + random.normal(0, s)
    return {
        "t": t,
        "s": s,
        "line": line,
        "decay": decay,
        "spiky": decay + 5 * (random.random(count) < 0.05),
        "counts": random.poisson(10 * curve).astype(float),
        "gappy": np.where((row > 0.4 * count) & (row % 50 == 0), np.nan, line),
        "site": random.choice(np.array(["a", "b", "c"], object), count),
        "well": (row // 400).astype(float),
        "mixed": np.where(row % 2, 3.0, random.integers(0, 40, count)),
    }


def assert_same_fit(result, expected, digits=10):
    def same(value):
        return None if value is None else pytest.approx(value, rel=10.0**-digits, nan_ok=True)

    for name in ("n_points", "dof", "converged", "variables"):
        assert getattr(result, name) == getattr(expected, name), name
    assert {each.code for each in result.warnings} == {each.code for each in expected.warnings}
    for name in ("rss", "objective", "r_squared", "aic"):
        assert getattr(result, name) == same(getattr(expected, name)), name
    for name, estimate in (expected.params | expected.derived).items():
        found = (result.params | result.derived)[name]
        assert found.stderr == same(estimate.stderr), name
        if not np.isnan(estimate.stderr).any():
            assert found.value == same(estimate.value), name
