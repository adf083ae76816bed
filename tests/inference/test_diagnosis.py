"""Each warning appears when it should, names what it is about, and is otherwise silent."""

import numpy as np
import pytest

from lsq_core import solve
from tests.reference import NIST_NONLINEAR, nist_nonlinear
from tests.solutions import solved

T = np.linspace(0, 5, 40)
NOISE = np.random.default_rng(2).normal(scale=0.1, size=40)
DECAY = {"model": "y = a*exp(-k*t) + c", "data": {"t": T, "y": 4 * np.exp(-0.8 * T) + 1 + NOISE}}
FAR = {"params": {"a": 1, "k": 5, "c": 0}, "method": "levenberg_marquardt"}
STEP = {"t": T, "y": (T > 2.5) + 0.0}
PATTERNED = ["Chwirut1", "Kirby2", "Nelson"]


def warnings_of(request):
    return {warning.code: warning.detail for warning in solve(request).warnings}


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"model": "y = a*exp(-k*t + d) + c"}, "unidentifiable", "of 'a' and 'd':"),
        ({"model": "y = a*t + b*t + c"}, "unidentifiable", "of 'a' and 'b':"),
        ({"model": "y = a*exp(-k*t) + c + d*(t > 9)"}, "unidentifiable", "on 'd' here"),
        ({"model": "y = 1/(1 + exp((m - t)/w))", "data": STEP}, "unidentifiable", "'w'"),
        ({"model": "y = a*t + b*(t + 1e-6*sin(9*t)) + c"}, "unidentifiable", "'a' and 'b':"),
        ({"params": {"c": {"max": 0.5}}}, "at_bound", "'c' is at its max of 0.5"),
        ({"sigma": 0.03}, "poor_fit", "too small"),
        ({"sigma": 0.5}, "poor_fit", "too large"),
        ({"model": "y = a*t"}, "poor_fit", "worse than a constant"),
        ({"model": "y = a*t + c"}, "poor_fit", "pattern along 't'"),
        ({"where": "t < 0.3"}, "no_degrees_of_freedom", "(3)"),
        ({**FAR, "options": {"max_iter": 1}}, "not_converged", "max_iter"),
        ({**FAR, "options": {"ftol": 0.9}}, "stopped_early", "'k'"),
        ({"derived": {"bad": "log(-k)"}}, "undefined_value", "'bad'"),
        ({"model": "y = a*t + c", "data": {"t": T, "y": T * 0 + 2}}, "undefined_value", "constant"),
        ({"model": "y = a + b*(t + 1e6) + c*(t + 1e6)^2"}, "ill_conditioned", "digits"),
    ],
)
def test_warning(fields, code, words):
    assert words in warnings_of(DECAY | fields)[code]


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"sigma": 0.1},
        {"sigma": 0.03, "errors": "scaled"},
        {"params": {"k": {"min": 0}}},
        {"loss": "huber"},
        {**FAR, "options": {"ftol": 1e-8}},
        {"data": {"t": T, "y": 4 * np.exp(-0.8 * T)}, "sigma": 0.1},
        {"model": "y = a*exp(-k*t)", "data": {"t": T, "y": 3 + NOISE}},
        {"model": "y = a*sin(2*t + phase)", "data": {"t": T, "y": np.sin(2 * T)}},
        {"model": "y = a*t + c", "data": {"t": T + 1e6, "y": T + 1e6 + NOISE}},
    ],
)
def test_sound_fit_has_no_warning(fields):
    assert warnings_of(DECAY | fields) == {}


@pytest.mark.parametrize("name", NIST_NONLINEAR)
def test_certified_fit_has_no_undeserved_warning(name):
    deserved = {"poor_fit"} if name in PATTERNED else set()
    assert warnings_of(nist_nonlinear(name).request(2)).keys() == deserved


@pytest.mark.parametrize("name", PATTERNED)
def test_no_shuffle_of_those_residuals_correlates_as_they_do(name):
    arrays = solved(nist_nonlinear(name).request(2)).arrays
    variables = [values for key, values in arrays.items() if key.startswith("variable:")]
    residuals = arrays["residual"][np.lexsort(variables)]
    shuffled = np.random.default_rng(0).permuted(np.tile(residuals, (20_000, 1)), axis=1)
    assert residuals[1:] @ residuals[:-1] > (shuffled[:, 1:] * shuffled[:, :-1]).sum(axis=1).max()


def test_minimum_with_a_singular_jacobian_is_not_an_early_stop():
    assert "stopped_early" not in warnings_of({"residuals": ["x^2 + 1"], "params": {"x": 3}})


def test_counts_are_checked_against_poisson_noise():
    random, expected = np.random.default_rng(3), 30 * np.exp(-T) + 0.5
    request = DECAY | {"loss": "poisson"}
    assert warnings_of(request | {"data": {"t": T, "y": random.poisson(expected)}}) == {}
    amplified = {"t": T, "y": 8 * random.poisson(expected)}
    assert "poor_fit" in warnings_of(request | {"data": amplified})
