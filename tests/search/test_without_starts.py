import numpy as np
import pytest
from pytest import approx

import lsq_core
from lsq_core.spec.errors import LsqError
from tests.reference import NIST_NONLINEAR, nist_nonlinear
from tests.search.families import HELD_OUT, TUNED, draw_case
from tests.search.fits import bell, fit, noisy, values, warnings
from tests.search.lab import lab_problems

PEAK = "y = a*exp(-(x - m)^2/(2*s^2)) + c"
X = np.linspace(0, 10, 120)


@pytest.mark.parametrize("name", NIST_NONLINEAR)
def test_nist_problem_reaches_its_certified_rss(name):
    problem = nist_nonlinear(name)
    result = lsq_core.solve(problem.request())
    assert result.converged
    assert result.rss == approx(problem.rss, rel=1e-8, abs=1e-24)


def test_laboratory_problems_reach_their_best_known_rss():
    for name, (request, rss) in lab_problems().items():
        assert lsq_core.solve(request).rss == approx(rss, rel=1e-7), name


def test_generated_families_are_solved():
    cases = {name: draw_case(name, 2000) for name in TUNED | HELD_OUT}
    missed = [n for n, case in cases.items() if not case.is_solved_by(lsq_core.solve(case.request))]
    assert len(missed) <= 1, missed


def test_report_says_what_was_searched():
    report = fit(
        PEAK, X, noisy(3 * bell(X, 6, 0.4), 0.05), params={"c": {"start": 0, "fixed": True}}
    ).search
    assert (report.reason, report.searched, report.eliminated) == (
        "missing_starts",
        ["m", "s"],
        ["a"],
    )
    assert report.evaluations > report.starts > 100
    assert (report.points, report.kept_given) == (len(X), False)


def test_a_seed_repeats_exactly_and_another_finds_the_same_minimum():
    y = noisy(3 * bell(X, 6, 0.4), 0.05)
    first, again, other = (fit(PEAK, X, y, options={"seed": seed}) for seed in (1, 1, 2))
    assert (values(first), first.search) == (values(again), again.search)
    assert other.search != first.search
    assert values(other) == approx(values(first), rel=1e-7)


def test_bounds_choose_the_lesser_peak():
    y = noisy(3 * bell(X, 7, 0.3) + bell(X, 2, 0.3), 0.02)
    bounds = {"m": {"min": 0, "max": 4}, "a": {"min": 0}, "s": {"min": 0.01, "max": 1}}
    assert values(fit(PEAK, X, y, params=bounds))["m"] == approx(2, abs=0.05)


def test_a_bound_on_an_amplitude_rules_out_the_deeper_dip():
    y = noisy(2 * bell(X, 2, 0.5) - 3 * bell(X, 7, 0.2), 0.02)
    found = values(fit("y = a*exp(-(x - m)^2/(2*s^2))", X, y, params={"a": {"max": 0}}))
    assert found == approx({"a": -3, "m": 7, "s": 0.2}, rel=0.03)


def test_a_threshold_is_placed_without_a_derivative():
    result = fit("y = where(x < t, a, b)", X, noisy(np.where(X < 6.3, 1.0, 2.0), 0.05))
    assert X[X < 6.3].max() < values(result)["t"] <= X[X >= 6.3].min()


def test_a_peak_in_two_variables():
    u, v = (
        grid.ravel() for grid in np.meshgrid(np.linspace(5e3, 6e3, 50), np.linspace(0, 1e-4, 50))
    )
    z = noisy(4 * bell(u, 5700, 40) * bell(v, 2e-5, 6e-6) + 1, 0.1)
    model = "z = a*exp(-(u - p)^2/(2*s^2) - (v - q)^2/(2*t^2)) + c"
    result = lsq_core.solve({"model": model, "data": {"u": u, "v": v, "z": z}})
    truth = {"a": 4, "p": 5700, "s": 40, "q": 2e-5, "t": 6e-6, "c": 1}
    assert values(result) == approx(truth, rel=0.05)


@pytest.mark.parametrize(("height", "width"), [(0.2, 0.2), (8, 0.002)], ids=["faint", "narrow"])
def test_a_peak_survives_the_reduction_of_large_data(height, width):
    x = np.random.default_rng(1).uniform(0, 10, 100_000)
    result = fit(PEAK, x, noisy(height * bell(x, 3.3, width), 1))
    assert result.search.points < 10_000
    assert values(result)["m"] == approx(3.3, abs=width / 2)
    assert values(result)["s"] == approx(width, rel=0.3)


def test_a_reduction_keeps_the_edge_of_the_domain():
    x = np.linspace(100, 200, 50_000)
    result = fit("y = a*sqrt(x - x0)", x, noisy(2 * np.sqrt(x - 99.999), 0.01))
    assert values(result) == approx({"a": 2, "x0": 99.999}, abs=1e-3)


def test_a_fast_wave_survives_the_reduction_of_large_data():
    x = np.linspace(0, 1, 50_000)
    result = fit("y = a*sin(2*pi*f*x + p)", x, noisy(np.sin(2 * np.pi * 11_111.3 * x + 1), 1))
    assert values(result) == approx({"a": 1, "f": 11_111.3, "p": 1}, abs=0.06)


def test_uneven_sampling_resolves_a_wave_above_the_mean_nyquist_frequency():
    x = np.sort(np.random.default_rng(3).uniform(0, 100, 80))
    result = fit("y = a*sin(2*pi*x/T + p) + c", x, noisy(np.sin(2 * np.pi * x / 0.7) + 12, 0.2))
    assert values(result)["T"] == approx(0.7, rel=1e-3)


def test_bounds_may_ask_for_a_higher_alias():
    x = np.arange(200.0)
    bounds = {"f": {"min": 3, "max": 3.5}}
    result = fit(
        "y = a*sin(2*pi*f*x + p)", x, noisy(np.sin(2 * np.pi * 3.21 * x), 0.1), params=bounds
    )
    assert values(result)["f"] == approx(3.21, rel=1e-4)


def test_a_model_that_is_nowhere_finite_is_an_error_with_a_remedy():
    with pytest.raises(LsqError, match="'where'") as caught:
        fit("y = a*log(x)*exp(-k*x)", X, np.exp(-X))
    assert caught.value.code == "invalid_start"


def test_a_search_that_is_stopped_does_not_claim_convergence():
    request = {"model": PEAK, "data": {"x": X, "y": noisy(bell(X, 6, 0.4), 0.05)}}
    result = lsq_core.solve(request, monitor=lambda progress: True)
    assert (result.converged, result.stop_reason) == (False, "cancelled")
    assert "not_converged" in warnings(result)
