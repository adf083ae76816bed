"""Parameters that give exactly the same curve, and mean something else."""

import numpy as np
import pytest
from pytest import approx

import lsq_core
from tests.reference import reference_path
from tests.search.fits import bell, fit, noisy, values, warnings

T = np.linspace(0.2, 24, 30)
ORAL = "y = 4*ka/(V*(ka - ke))*(exp(-ke*x) - exp(-ka*x))"


def oral(ka=1.5, ke=0.1, volume=0.5):
    return 4 * ka / (volume * (ka - ke)) * (np.exp(-ke * T) - np.exp(-ka * T))


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (ORAL, {"ka": 1.5, "ke": 0.1, "V": 0.5}),
        ("y = 4*ka/(V*(ke - ka))*(exp(-ka*x) - exp(-ke*x))", {"ka": 1.5, "ke": 0.1, "V": 0.5}),
        ("y = 4*ka/(V*ka - CL)*(exp(-CL*x/V) - exp(-ka*x))", {"ka": 1.5, "CL": 0.05, "V": 0.5}),
        ("y = A*te/(te - ta)*(exp(-x/te) - exp(-x/ta))", {"ta": 1 / 1.5, "te": 10, "A": 8}),
    ],
)
def test_absorption_is_taken_as_the_faster_however_it_is_written(model, expected):
    for seed in range(2):
        result = fit(model, T, noisy(oral(), 0.005), options={"seed": seed})
        assert values(result) == approx(expected, rel=0.01)
        assert "Exactly the same curve" in warnings(result)["multiple_minima"]


def test_the_warning_gives_the_twin():
    detail = warnings(fit(ORAL, T, oral()))["multiple_minima"]
    assert all(part in detail for part in ("ka = 0.1", "ke = 1.5", "V = 0.0333333"))


def test_the_two_limbs_of_a_ph_profile_can_change_places():
    ph = np.linspace(3, 11, 40)
    rate = 7 / ((1 + 10 ** (5.5 - ph)) * (1 + 10 ** (ph - 8)))
    result = fit("y = k/((1 + 10^(p1 - x))*(1 + 10^(x - p2)))", ph, noisy(rate, 0.02))
    assert values(result) == approx({"k": 7, "p1": 5.5, "p2": 8}, rel=0.01)
    assert "multiple_minima" in warnings(result)


@pytest.mark.parametrize("method", ["auto", "levenberg_marquardt"])
def test_starts_choose_the_branch(method):
    result = fit(
        ORAL, T, noisy(oral(), 0.005), params={"ka": 0.2, "ke": 1, "V": 0.05}, method=method
    )
    assert values(result) == approx({"ka": 0.1, "ke": 1.5, "V": 0.5 / 15}, rel=0.01)
    assert "multiple_minima" in warnings(result)


@pytest.mark.parametrize("limit", [{"ka": {"min": 0.5}}, {"V": {"start": 0.5, "fixed": True}}])
@pytest.mark.parametrize("count", [0, 40])
def test_a_twin_that_is_ruled_out_is_not_mentioned(limit, count):
    y = np.array([noisy(oral(), 0.005, seed) for seed in range(count or 1)])
    result = fit(ORAL, T, y if count else y[0], params=limit, batch=bool(count))
    assert "multiple_minima" not in warnings(result)


@pytest.mark.parametrize(
    ("model", "curve"),
    [
        ("y = a*exp(-p*x) + b*exp(-q*x)", 3 * np.exp(-0.1 * T) + 5 * np.exp(-T)),
        ("y = a*(f*exp(-p*x) + (1 - f)*exp(-q*x))", 3 * np.exp(-0.1 * T) + 5 * np.exp(-T)),
        ("y = a*(exp(-p*x) - exp(-q*x))", oral()),
        ("y = a*(1 - exp(-p*x))*exp(-q*x)", oral()),
        ("y = a*exp(-(x - m)^2/(2*s^2))", bell(T, 10, 3)),
        ("y = a*exp(-k*x)*sin(w*x + p)", np.exp(-0.1 * T) * np.sin(T + 1)),
    ],
)
def test_labels_signs_and_phases_stay_quiet(model, curve):
    assert not warnings(fit(model, T, noisy(curve, 0.005)))


def test_a_large_batch_keeps_to_one_branch_and_each_curve_has_the_code():
    rng = np.random.default_rng(1)
    truth = np.array([1.5, 0.1, 0.5]) * np.exp(0.3 * rng.normal(size=(200, 3)))
    y = np.array([oral(*each) for each in truth]) + 0.005 * rng.normal(size=(200, len(T)))
    for seed in range(3):
        result = fit(ORAL, T, y, batch=True, options={"seed": seed})
        found = np.array([result.params[name].value for name in ("ka", "ke", "V")])
        assert approx(truth, rel=0.05) == found.T
        assert all("multiple_minima" in codes for codes in result.curves.warnings)


def test_theophylline_has_its_published_half_lives():
    request = {
        "model": "conc = Dose*ka/(V*(ka - ke))*(exp(-ke*Time) - exp(-ka*Time))",
        "group_by": "Subject",
        "derived": {"half_life": "log(2)/ke"},
    }
    result = lsq_core.solve(request, files=[reference_path("bio", "Theoph.csv")])
    half_lives = result.derived["half_life"].value
    assert (half_lives[0], np.mean(half_lives)) == approx((12.85, 8.0), abs=0.05)
    assert "multiple_minima" in warnings(result)
