"""Missing and misleading starts."""

import numpy as np
import pytest

from tests.batch.curves import PEAK, PEAK_START, X, fit_batch, measured, near, peak, table, warned

NARROW = PEAK_START | {"s": 0.35}


def scattered_peaks(count):
    truth = near(NARROW, count, spread=0.2)
    truth[:, 1] = np.random.default_rng(5).uniform(1, 9, count)
    return truth


@pytest.mark.parametrize("count", [4, 2000])
@pytest.mark.parametrize("params", [None, {"s": 0.3}, NARROW], ids=["none", "some", "misleading"])
def test_peaks_are_found_wherever_they_are(count, params):
    truth = scattered_peaks(count)
    result = fit_batch(PEAK, measured(peak, truth), params)
    assert result.converged and not result.warnings
    np.testing.assert_allclose(table(result), truth, atol=0.3)


def test_frequencies_are_found_without_starts():
    truth = near({"a": 3, "k": 0.15, "w": 4}, 500, spread=0.6)
    y = measured(lambda x, a, k, w: a * np.exp(-k * x) * np.sin(w * x), truth)
    result = fit_batch("y = a*exp(-k*x)*sin(w*x)", y)
    np.testing.assert_allclose(table(result), truth, atol=0.25)


def test_a_lone_stray_curve_gets_a_search_of_its_own():
    truth = near(NARROW, 3000, spread=0.02)
    truth[1234, 1] = 1.2
    result = fit_batch(PEAK, measured(peak, truth), NARROW)
    np.testing.assert_allclose(table(result), truth, atol=0.3)


def test_a_named_method_keeps_its_start_and_says_which_curves_fit_badly():
    truth = near(NARROW, 100, spread=0.02)
    truth[42, 1] = 1.2
    result = fit_batch(PEAK, measured(peak, truth), NARROW, method="levenberg_marquardt")
    assert abs(result.params["a"].value[42] - truth[42, 0]) > 1
    assert "1 of 100 curves (42," in " ".join(warned(result).values())


def test_a_misfit_that_no_start_cures_is_reported_and_not_searched_for_ever():
    y = measured(peak, near(PEAK_START, 5000)) + 0.3 * np.sin(2 * X)
    result = fit_batch(PEAK, y, PEAK_START, options={"time_limit": 60})
    assert result.converged and "5,000 of 5,000" in warned(result)["poor_fit"]


@pytest.mark.parametrize("points", [6, 12, 20])
def test_short_curves_raise_no_false_alarm(points):
    x, start = np.linspace(0, 3, points), {"a": 5, "k": 0.6}
    y = measured(lambda x, a, k: a * np.exp(-k * x), near(start, 20_000), x=x)
    assert not fit_batch("y = a*exp(-k*x)", y, start, x).warnings


def test_a_weak_second_peak_is_found():
    truth = np.random.default_rng(0).uniform([1, 5.5], [4, 9.5], (600, 2))
    y = measured(lambda x, m, n: peak(x, 5, m, 0.4, 0) + peak(x, 0.5, n, 0.4, 0), truth)
    model = "y = a*exp(-(x - m)^2/(2*s^2)) + b*exp(-(x - n)^2/(2*s^2))"
    result = fit_batch(model, y, {"a": 5, "m": 3, "s": 0.4, "b": 1, "n": 7})
    found = np.sort([result.params["m"].value, result.params["n"].value], axis=0)
    np.testing.assert_allclose(found.T, truth, atol=0.25)
