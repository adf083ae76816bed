"""A short run of `benchmarks.coverage`. Its limits would refuse 1.96 for Student's t, at 90%."""

import numpy as np
import pytest

from tests.intervals.experiments import EXPERIMENTS, KINDS


@pytest.fixture(scope="module")
def draws():
    few, counts = (EXPERIMENTS[name] for name in ("unknown scatter, 8 points", "poisson, 20 bins"))
    return [few.covered(seed) for seed in range(200)] + [
        counts.covered(seed) for seed in range(200, 250)
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_about_95_in_100_cover_the_truth(draws, kind):
    assert 0.925 <= np.mean([draw[kind] for draw in draws]) <= 0.975
