"""A short run of `benchmarks.coverage`. With eight points, 1.96 for Student's t covers 90%."""

import numpy as np
import pytest

from tests.intervals.experiments import EXPERIMENTS, KINDS


@pytest.fixture(scope="module")
def draws():
    return [EXPERIMENTS["unknown scatter, 8 points"].covered(seed) for seed in range(150)]


@pytest.mark.parametrize("kind", KINDS)
def test_about_95_in_100_cover_the_truth(draws, kind):
    assert 0.92 <= np.mean([draw[kind] for draw in draws]) <= 0.98
