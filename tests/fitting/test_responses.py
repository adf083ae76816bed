"""Several responses, replicates, complex data, and errors that depend on the fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from lsq_core import LsqError, solve
from lsq_core.dispatch.predict import predict
from lsq_core.spec.prediction import PredictRequest
from tests.fitting.kinds import CIRCUIT, KINDS, X
from tests.reference import reference_path
from tests.solutions import solved

TWO = "A = a*exp(-k*t); B = b*(1 - exp(-k*s))"
T, S = np.linspace(0, 5, 25), np.linspace(0, 8, 40)


def two(seed=0):
    random = np.random.default_rng(seed)
    A = 2 * np.exp(-0.7 * T) + random.normal(0, 0.01, 25)
    return {"t": T, "s": S, "A": A, "B": 300 * (1 - np.exp(-0.7 * S)) + random.normal(0, 9, 40)}


def misses(values, data):
    a, k, b = values
    return a * np.exp(-k * T) - data["A"], b * (1 - np.exp(-k * S)) - data["B"]


def least_squares(residuals, start):
    return optimize.least_squares(residuals, start, "cs", xtol=1e-15, ftol=1e-15, gtol=1e-15)


def values_of(result, curve=...):
    return [np.asarray(each.value)[curve] for each in result.params.values()]


def test_impedance_spectrum_from_no_starts():
    result = solve({"model": CIRCUIT}, files=[reference_path("spectra", "eis.csv")])
    assert result.rss == pytest.approx(1.4127803e-5, rel=1e-7)
    listed = [0.0165047, 0.0053348, 0.220335, 0.0091443, 0.00278742, 2.76397]
    assert_allclose(values_of(result), listed, rtol=2e-5)
    assert [(each.name, each.n_points) for each in result.responses] == [("Zr", 57), ("Zi", 57)]


def test_each_response_has_its_own_length_and_errors():
    data = two()
    result = solve({"model": TWO, "data": data, "sigma": {"A": 0.01, "B": "1 + s"}})

    def weighted(values):
        A, B = misses(values, data)
        return np.append(A / 0.01, B / (1 + S))

    found = least_squares(weighted, [2, 0.7, 300])
    assert_allclose(values_of(result), found.x, rtol=1e-8)
    assert_allclose(result.covariance, np.linalg.inv(found.jac.T @ found.jac), rtol=1e-5)
    assert [each.n_points for each in result.responses] == [25, 40]
    assert "Responses" in str(result)


def most_likely(data):
    def deviance(values):
        return sum(len(each) * np.log(np.mean(each**2)) for each in misses(values, data))

    options = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 5000}
    return optimize.minimize(deviance, [2, 0.7, 300], method="Nelder-Mead", options=options)


def test_noise_of_each_response_is_the_most_likely():
    data = two()
    solution, found = (
        solved({"model": TWO, "data": data, "errors": "per_response"}),
        most_likely(data),
    )
    result, noise = solution.result, [np.sqrt(np.mean(each**2)) for each in misses(found.x, data)]
    assert_allclose(values_of(result), found.x, rtol=1e-6)
    assert_allclose([each.sigma for each in result.responses], noise, rtol=1e-5)
    assert (result.errors, result.warnings) == ("per_response", [])
    assert result.aic == pytest.approx(found.fun + 2 * 4)
    width = 2 * stats.t.ppf(0.975, 62) * noise[1] * np.sqrt(65 / 62)
    for sigma, factor in ((None, 1), (2, 2)):
        asked = PredictRequest(data={"s": [0]}, response="B", sigma=sigma)
        assert np.ptp(predict(result, solution.arrays, asked).pi95) == pytest.approx(
            factor * width, 1e-4
        )


def test_each_curve_has_its_own_noise():
    curves = [two(seed) for seed in range(3)]
    data = two() | {name: np.array([each[name] for each in curves]) for name in "AB"}
    result = solve({"model": TWO, "data": data, "errors": "per_response", "batch": True})
    for curve, each in enumerate(curves):
        assert_allclose(values_of(result, curve), most_likely(each).x, rtol=1e-6)


@pytest.mark.parametrize("grouped", [False, True])
def test_weights_from_the_fit_solve_the_quasi_likelihood_equations(grouped):
    y = 50 * np.exp(-X) * np.random.default_rng(0).gamma(100, 0.01, 36)
    g = np.arange(36) % 2 * grouped
    request = {
        "model": "y = a*exp(-k*x)",
        "data": {"x": X, "y": y, "g": g},
        "weights": "1/fitted^2",
    }
    solution = solved(request | ({"group_by": "g"} if grouped else {}))
    assert solution.result.converged
    for curve in range(1 + grouped):
        (a, k), x = values_of(solution.result, curve if grouped else ...), X[g == curve]
        fitted = a * np.exp(-k * x)
        relative = y[g == curve] / fitted - 1
        assert_allclose([relative.mean(), relative @ x / len(x)], 0, atol=1e-7)
        assert_allclose(solution.arrays["sigma"][g == curve], fitted, rtol=1e-6)


def test_complex_variable_weighted_by_the_fitted_modulus():
    kind = KINDS["complex"]
    real, imag = kind.measured()
    request = {"model": "Z = r/(1 + 1j*x*tau) + r0", "data": {"x": X, "Z": real + 1j * imag}}
    solution = solved(request | {"sigma": "0.01*abs(fitted)"})
    modulus = np.hypot(*kind.exact(values := values_of(solution.result)))
    found = optimize.least_squares(
        lambda p: ((kind.exact(p) - [real, imag]) / modulus).ravel(), values
    )
    assert_allclose(values, found.x, rtol=1e-7)
    asked = PredictRequest(data={"x": X}, response="imag(Z)")
    assert_allclose(predict(solution.result, solution.arrays, asked).value, kind.exact(values)[1])


@pytest.mark.parametrize("header", ["x,Y,,,note", "x,Y,Y,Y,note"])
def test_replicates_beside_a_column(header):
    rows = "1,2.1,1.9,,a\n2,4.2,3.9,,b\n3,6.1,5.8,6.0,c\n4,8.0,8.1,,d\n"
    result = solve({"model": "replicates(Y) = a*x"}, files={"a.csv": f"{header}\n{rows}".encode()})
    x, y = np.array([1, 2, 3, 4] * 2 + [3]), [2.1, 4.2, 6.1, 8.0, 1.9, 3.9, 5.8, 8.1, 6.0]
    assert result.params["a"].value == pytest.approx(x @ y / (x @ x))
    assert {each.code for each in result.warnings} == {"rows_dropped"}


def test_matrix_without_batch_is_a_slip_unless_it_holds_replicates():
    x = np.arange(1.0, 5.0)
    Y = np.outer(x, [1.9, 2.0, 2.1, 2.2])
    (warning,) = solve({"model": "Y = a*x", "data": {"x": x, "Y": Y.T}}).warnings
    assert (warning.code, '"batch": true' in warning.detail) == ("possible_slip", True)
    result = solve({"model": "replicates(Y) = a*x", "data": {"x": x, "Y": Y}})
    assert (result.params["a"].value, result.warnings) == (pytest.approx(2.05), [])


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"sigma": {"A": 1}}, "invalid_weights", "'A' and 'B'"),
        ({"sigma": {"A": 1, "B": 1, "C": 1}}, "invalid_weights", "each left side"),
        ({"sigma": 1, "sigma_x": {"t": 1}}, "unsupported_combination", "one real response"),
        ({"errors": "per_response", "loss": "poisson"}, "unsupported_combination", "poisson"),
        ({"model": "A = a*t; A = b*t"}, "invalid_formula", "fitted twice"),
        ({"model": "w = 2*t; A = a*w"}, "missing_variable", "w := …"),
        ({"model": "A = a*t; B = b*t"}, "shape_mismatch", "same length"),
        ({"model": "A = a/(1 + 1j*t)"}, "invalid_formula", "One side is complex"),
        ({"model": "replicates(A) = a*t"}, "invalid_formula", "replicates(Y1, Y2)"),
        ({"model": "A = a*t", "weights": "1/fitted^2"}, "invalid_weights", "zero"),
        ({"model": "A = a*(sin(k*t)/(k*t))^2"}, "invalid_start", "no value in row 1"),
        ({"model": "A = a*sin(b*t)/t", "params": {"a": 1, "b": 1}}, "invalid_start", "sinc"),
        ({"model": "A = a*sin(t)/t"}, "not_finite", "sinc"),
    ],
)
def test_refusal(fields, code, words):
    with pytest.raises(LsqError) as raised:
        solve({"model": TWO, "data": two()} | fields)
    assert (raised.value.code, words in raised.value.detail) == (code, True), raised.value.detail


def test_a_pattern_along_labels_names_their_variable():
    site = np.repeat(["north", "south"], 40)
    data = {"site": site, "y": np.linspace(0, 1, 80) ** 2}
    (warning,) = solve({"model": "y = b[site]", "data": data}).warnings
    assert "a pattern along 'site'" in warning.detail
