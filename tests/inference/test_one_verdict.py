"""A curve is judged alike alone and in a batch, and chance alone seldom raises a warning."""

import numpy as np
import pytest
from scipy import stats

import lsq_core
from tests.batch.curves import (
    DECAY,
    DECAY_START,
    PEAK,
    PEAK_START,
    X,
    decay,
    fit_batch,
    measured,
    near,
    peak,
    table,
    warned,
)

DOSE = np.geomspace(0.01, 100, 12)
HILL = "y = bottom + (top - bottom)/(1 + (x/ec50)^h)"


def hill(x, bottom, top, ec50, h):
    return bottom + (top - bottom) / (1 + (x / ec50) ** h)


def alone(model, y, params=None, x=X, **fields):
    return lsq_core.solve({"model": model, "data": {"x": x, "y": y}, "params": params} | fields)


def mixed_peaks(count, seed):
    """Sound curves, and among them ripples, second peaks, outliers, gaps and too few points."""
    random = np.random.default_rng(seed)
    y = measured(peak, near(PEAK_START, count, seed=seed), seed=seed)
    y[0::8] += random.uniform(0.02, 0.3, (len(y[0::8]), 1)) * np.sin(3 * X)
    y[1::8] += random.uniform(0.05, 0.6, (len(y[1::8]), 1)) * peak(X, 1, 8.5, 0.7, 0)
    y[2::8, 11] += 1.5
    y[3::8, 20:23] = np.nan
    y[4, np.arange(len(X)) % 12 != 4] = np.nan
    return y


@pytest.mark.parametrize(
    ("seed", "params", "fields"),
    [
        (0, PEAK_START, {}),
        (1, None, {}),
        (2, PEAK_START, {"sigma": 0.05}),
        (3, PEAK_START, {"loss": "soft_l1"}),
        (
            4,
            PEAK_START | {"s": {"start": 0.9, "min": 0, "max": 1}},
            {"derived": {"root": "sqrt(m - 5)"}},
        ),
        (5, PEAK_START, {"sigma": 0.05, "sigma_x": {"x": 0.002}}),
    ],
)
def test_a_curve_has_the_same_codes_alone_and_in_a_batch(seed, params, fields):
    y = mixed_peaks(48, seed)
    batch = fit_batch(PEAK, y, params, **fields)
    singles = [alone(PEAK, curve, params, **fields) for curve in y]
    assert [set(codes) for codes in batch.curves.warnings] == [set(warned(s)) for s in singles]
    assert batch.curves.converged.tolist() == [single.converged for single in singles]
    flagged = ["poor_fit" in codes for codes in batch.curves.warnings]
    assert 0 < sum(flagged) < len(y) / 2


def test_fifty_peaks_with_a_ripple_are_all_poor_fits_either_way():
    y = measured(peak, near(PEAK_START, 50)) + 0.25 * np.sin(3 * X)
    assert all("poor_fit" in codes for codes in fit_batch(PEAK, y).curves.warnings)
    assert all("poor_fit" in warned(alone(PEAK, curve, PEAK_START)) for curve in y)


def test_a_flat_control_well_is_judged_as_alone_and_no_runaway_has_converged():
    truth = near({"bottom": 5, "top": 95, "ec50": 1, "h": 1.2}, 40)
    truth[:8, 0] = truth[:8, 1]
    y = measured(hill, truth, 3, DOSE)
    batch = fit_batch(HILL, y, x=DOSE)
    for curve in range(8):
        single = alone(HILL, y[curve], x=DOSE)
        assert set(batch.curves.warnings[curve]) == set(warned(single))
        assert batch.curves.converged[curve] == single.converged
    ran_away = np.abs(table(batch)[:, :2]).max(axis=1) > 1e9
    assert ran_away.any() and not batch.curves.converged[ran_away].any()
    assert batch.curves.converged[8:].all()


@pytest.mark.parametrize("fields", [{}, {"sigma": 0.05}], ids=["scaled", "absolute"])
@pytest.mark.parametrize(
    ("points", "count"), [(10, 20_000), (30, 20_000), (300, 5000), (3000, 2000), (100_000, 40)]
)
def test_few_sound_fits_are_called_poor(points, count, fields):
    x = np.linspace(0, 10, points)
    y = measured(decay, near(DECAY_START, count), x=x, seed=points)
    flagged = sum(
        "poor_fit" in codes
        for codes in fit_batch(DECAY, y, DECAY_START, x, **fields).curves.warnings
    )
    assert flagged < 0.005 * count


@pytest.mark.parametrize("points", [10, 1000, 100_000])
def test_few_sound_single_fits_are_called_poor(points):
    count, random = min(400, 2_000_000 // points), np.random.default_rng(points)
    x = random.uniform(0, 10, points)
    noise = 0.05 * stats.t.rvs(5, size=(count, points), random_state=random)
    fits = (alone(DECAY, decay(x, **DECAY_START) + each, DECAY_START, x) for each in noise)
    assert sum("poor_fit" in warned(fit) for fit in fits) < 0.005 * count


@pytest.mark.parametrize("shuffled", [False, True])
def test_residual_expressions_are_tested_for_a_pattern(shuffled):
    order = np.random.default_rng(0).permutation(len(X)) if shuffled else np.arange(len(X))
    sound = measured(decay, near(DECAY_START, 1))[0]

    def codes(y):
        data = {"x": X[order], "y": y[order]}
        request = {"residuals": ["a*exp(-k*x) + c - y"], "data": data, "params": DECAY_START}
        return set(warned(lsq_core.solve(request)))

    assert codes(sound) == set()
    assert codes(sound + 0.3 * np.sin(2 * X)) == {"poor_fit"}
