import numpy as np
import pytest
from pytest import approx

from lsq_core.spec.errors import LsqError
from tests.search.fits import bell, fit, noisy, values, warnings

X = np.linspace(50, 3000, 200)
DECAY = "y = a*exp(-x/tau) + c", X, noisy(80 * np.exp(-X / 450) + 20, 0.1)
TRUTH = {"a": 80, "tau": 450, "c": 20}
TWO_PEAKS = noisy(2 * bell(X, 800, 60) + 3 * bell(X, 2200, 60), 0.02)
WAVE = "y = a*sin(w*x + p)", X, noisy(2 * np.sin(0.05 * X + 1), 0.1)


def test_a_sound_minimum_is_not_searched_past():
    result = fit(*DECAY, params={"a": 50, "tau": 300, "c": 10})
    assert result.search is None
    assert result.params["tau"].start == 300


@pytest.mark.parametrize(
    ("tau", "reasons"), [(0.01, {"plateau", "not_converged"}), (-0.01, {"not_finite"})]
)
def test_a_start_that_leads_nowhere_is_replaced(tau, reasons):
    result = fit(*DECAY, params={"a": 1, "tau": tau, "c": 1})
    assert result.search.reason in reasons
    assert not result.search.kept_given
    assert values(result) == approx(TRUTH, rel=0.01)


def test_a_wrong_frequency_is_replaced():
    result = fit(*WAVE, params={"a": 1, "w": 0.08, "p": 0})
    assert result.search.reason == "poor_fit"
    assert values(result) == approx({"a": 2, "w": 0.05, "p": 1}, rel=0.03)


def test_a_missed_fast_wave_shows_in_the_residuals():
    y = noisy(3 * np.sin(0.01 * X) + np.sin(0.11 * X), 0.1)
    params = {"a": 3, "w": 0.01, "b": 1, "v": 0.07}
    assert values(fit("y = a*sin(w*x) + b*sin(v*x)", X, y, params=params))["v"] == approx(
        0.11, 1e-3
    )


def test_a_start_on_the_lesser_peak_keeps_it_and_names_the_greater():
    params = {"a": 2, "m": 780, "s": 50}
    result = fit("y = a*exp(-(x - m)^2/(2*s^2))", X, TWO_PEAKS, params=params)
    assert result.search.kept_given
    assert values(result)["m"] == approx(800, abs=2)
    assert "another fits better" in warnings(result)["multiple_minima"]


def test_some_starts_say_which_peak_is_which():
    model = "y = a*exp(-(x - m)^2/(2*s^2)) + b*exp(-(x - n)^2/(2*t^2))"
    result = fit(model, X, TWO_PEAKS, params={"m": 2150})
    assert values(result) == approx(
        {"a": 3, "m": 2200, "s": 60, "b": 2, "n": 800, "t": 60}, rel=0.02
    )
    assert result.params["m"].start == 2150


def test_a_misleading_start_among_missing_ones_is_overruled():
    assert values(fit(*WAVE, params={"w": 0.15}))["w"] == approx(0.05, rel=1e-3)


def test_a_redundant_model_keeps_the_given_starts():
    result = fit("y = a*b*x", X, noisy(6 * X, 1), params={"a": 2, "b": 3})
    assert result.search.kept_given
    assert values(result) == approx({"a": 2, "b": 3}, rel=1e-3)
    assert "multiple_minima" not in warnings(result)


def test_a_limit_on_steps_is_not_overruled():
    result = fit(*DECAY, params={"a": 1, "tau": 100, "c": 1}, options={"max_iter": 1})
    assert (result.stop_reason, result.search) == ("max_iter", None)


def test_a_named_method_gets_only_its_missing_starts():
    result = fit(*DECAY, params={"tau": 300}, method="gauss_newton")
    assert (result.method, result.params["tau"].start) == ("gauss_newton", 300)
    assert (result.search.searched, result.search.eliminated) == ([], ["a", "c"])
    assert values(result) == approx(TRUTH, rel=0.01)


def test_a_rough_amplitude_does_not_distort_the_missing_starts():
    model, y = "y = a*exp(-(x - m)^2/(2*s^2))", noisy(900 * bell(X, 800, 60), 5)
    result = fit(model, X, y, params={"a": 1}, method="marquardt")
    assert (result.params["a"].start, result.params["s"].start) == (1, approx(60, rel=0.02))


def test_a_named_method_keeps_its_own_minimum():
    result = fit(*WAVE, params={"a": 1, "w": 0.08, "p": 0}, method="levenberg_marquardt")
    assert result.search is None
    assert values(result)["w"] == approx(0.08, rel=0.2)


def test_a_named_method_refuses_a_start_that_is_not_finite():
    with pytest.raises(LsqError) as caught:
        fit(*DECAY, params={"a": 1, "tau": -0.01, "c": 1}, method="levenberg_marquardt")
    assert caught.value.code == "invalid_start"


def test_starts_of_one_for_a_model_in_si_units_are_replaced():
    r = np.linspace(3.2e-10, 8e-10, 40)
    energy = noisy(4 * 1.65e-21 * ((3.4e-10 / r) ** 12 - (3.4e-10 / r) ** 6), 5e-23)
    result = fit("y = 4*depth*((s/x)^12 - (s/x)^6)", r, energy, params={"depth": 1, "s": 1})
    assert values(result) == approx({"depth": 1.65e-21, "s": 3.4e-10}, rel=0.03, abs=0)
