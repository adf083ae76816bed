"""Calls of the library in a formula: names, order, conventions, peaks, and bases."""

import numpy as np
import pytest
from scipy.interpolate import make_lsq_spline

from lsq_core import LsqError, solve
from lsq_core.dispatch.predict import predict
from lsq_core.spec.prediction import PredictRequest
from tests.library.curves import curve, drawn
from tests.reference import nist_linear, reference_path
from tests.solutions import solved

X = np.linspace(0, 30, 150)
NOISE = np.random.default_rng(0).normal(0, 0.02, (40, 150))


def gaussians(*peaks):
    keys = ("area", "center", "sigma")
    return sum(curve("gaussian", dict(zip(keys, each, strict=True)), X) for each in peaks)


THREE = gaussians((3, 8, 1.0), (9, 20, 0.8), (5, 11, 1.2)) + 0.02 * X + NOISE[0]


def fit(model, y=THREE, **fields):
    return solve({"model": model, "data": {"x": X, "y": y}} | fields)


def values(result, *names):
    return [result.params[name].value for name in names]


@pytest.mark.parametrize(
    ("model", "names"),
    [
        ("voigt(x, sigma=s) + voigt(x, sigma=s) + line(x)",
         "s area_1 center_1 gamma_1 area_2 center_2 gamma_2 intercept slope"),
        ("gaussian(x) + lorentzian(x)", "area_1 center_1 sigma area_2 center_2 gamma"),
        ("line(x) + slope*x^2", "intercept slope_1 slope"),
        ("gaussian(x) + gaussian(x, center=center_1 + d, sigma=2)",
         "area_1 center_1 sigma d area_2"),
        ("peaks(gaussian, x, 1)", "area_1 center_1 sigma_1"),
        ("poly(x, 1) + poly(x^2, 0)", "c0_1 c1_1 c0_2"),
    ],
)  # fmt: skip
def test_what_is_left_out_is_named(model, names):
    assert list(fit(f"y = {model}", options={"time_limit": 0.05}).params) == names.split()


def test_a_users_function_and_columns_keep_their_names():
    assert list(fit("line(u) := k*u\ny = line(x)").params) == ["k"]
    data, truth = drawn("gaussian", 0)
    request = {"model": "y = gaussian(x)", "data": data | {"sigma": np.full(100, 0.03)}}
    result = solve(request | {"sigma": "sigma", "derived": {"twice": "2*fwhm"}})
    assert result.params["sigma"].value == pytest.approx(truth["sigma"], 0.02)
    assert result.derived["twice"].value == 2 * result.derived["fwhm"].value


@pytest.mark.parametrize(
    ("model", "remedy"),
    [
        ("gaussian(x, 2)", "by name only"),
        ("gaussian()", "takes its variable"),
        ("gaussian(x, centre=2)", "Did you mean 'center'?"),
        ("gaussian(x, area=1, area=2)", "given twice"),
        ("gaussian(area=1, x)", "come last"),
        ("gaussian(x, area=)", "column 22"),
        ("gaussian(x", "never closed"),
        ("gausian(x)", "Did you mean 'gaussian'?"),
        ("gaussian(1j*x)", "must be real"),
        ("peaks(line, x, 2)", "where the shape is gaussian"),
        ("peaks(gaussian, x, 2.5)", "a whole number"),
        ("peaks(gaussian, x) + peaks(voigt, x)", "Only one"),
        ("poly(x)", "poly(x, 15)"),
        ("spline(x, 3)", "from 4 to 500"),
        ("spline(x - shift, 8)", "min=0, max=10"),
    ],
)
def test_a_wrong_call_is_refused_with_its_remedy(model, remedy):
    with pytest.raises(LsqError) as refused:
        fit(f"y = {model}")
    assert remedy in refused.value.detail


def test_terms_are_numbered_by_position_unless_their_starts_say_otherwise():
    model, centers = (
        "y = gaussian(x) + gaussian(x) + line(x) + gaussian(x)",
        ["center_1", "center_2", "center_3"],
    )
    assert values(fit(model), *centers) == pytest.approx([8, 11, 20], abs=0.05)
    result = fit(model, params=dict(zip(centers, [20, 8, 11], strict=True)))
    assert values(result, *centers) == pytest.approx([20, 8, 11], abs=0.05)
    y = 2 * np.exp(-X / 9) + 5 * np.exp(-X / 1.5) + NOISE / 10
    batch = fit("y = exp_decay(x) + exp_decay(x)", y, batch=True)
    assert batch.params["tau_1"].value == pytest.approx(np.full(40, 1.5), 0.05)
    assert batch.derived["half_life_2"].value == pytest.approx(np.full(40, 9 * np.log(2)), 0.05)


@pytest.mark.parametrize("shared", [False, True])
def test_every_curve_of_a_batch_keeps_the_convention(shared):
    y = 1 + 4 / (1 + (X / 8) ** 3) + NOISE
    params = {"top": {"start": 1, "shared": shared}, "bottom": {"start": 5, "shared": shared}}
    result = fit("y = logistic4(x)", y, batch=True, params=params | {"ec50": 8, "hill": 3})
    assert np.allclose(result.params["top"].value, 5, atol=0.05)
    assert np.allclose(result.params["hill"].value, -3, atol=0.1)


def test_a_fixed_parameter_outranks_the_convention():
    y = 1 + 4 / (1 + (X / 8) ** 3) + NOISE[0]
    for model, params in [("logistic4(x, top=1)", {}), ("logistic4(x)", {"top": {"max": 2}})]:
        assert fit(f"y = {model}", y, params=params).params["bottom"].value == pytest.approx(
            5, 0.01
        )


@pytest.mark.parametrize("call", ["peaks(gaussian, x, 3)", "peaks(gaussian, x)"])
def test_peaks_are_a_table_by_position(call):
    result = fit(f"y = {call} + line(x)")
    assert result.model == "y = peaks(gaussian, x, 3) + line(x)"
    assert [each.area.value for each in result.peaks] == pytest.approx([3, 5, 9], 0.03)
    assert [each.center.value for each in result.peaks] == values(
        result, "center_1", "center_2", "center_3"
    )
    assert result.peaks[2].fwhm.value == pytest.approx(0.8 * 2.3548, 0.01)
    assert "\nPeaks\n" in str(result)
    assert not result.warnings


def test_errors_that_are_stated_too_small_add_no_peaks():
    assert len(fit("y = peaks(gaussian, x) + line(x)", sigma=0.004).peaks) == 3


@pytest.mark.parametrize("count", [", 2", ""])
def test_the_peaks_of_rock_salt(count):
    model = f"y = peaks(voigt, x{count}, sigma=s, gamma=g) + line(x)"
    request = {"model": model, "where": "20 < x < 27", "sigma": "sqrt(y)"}
    result = solve(request, files=reference_path("spectra", "nacl01.dat"))
    assert result.rss == pytest.approx(911.17657, 1e-8)
    found = values(result, "center_1", "center_2", "area_1", "area_2", "s", "g")
    assert found == pytest.approx([21.39142, 24.72219, 155.57, 19811.2, 0.111898, 0.0081225], 4e-5)
    assert any("One more peak" in each.detail for each in result.warnings) == (not count)


def test_two_herbicides_with_common_plateaus():
    request = {"model": "DryMatter = logistic4(Dose)", "group_by": "Herbicide"}
    request["params"] = {"top": {"shared": True}, "bottom": {"shared": True}}
    result = solve(request, files=reference_path("bio", "S.alba.csv"))
    assert result.rss == pytest.approx(8.511399, 1e-7)
    assert values(result, "top", "bottom") == pytest.approx([3.85438, 0.71645], 1e-5)
    assert result.params["ec50"].value == pytest.approx([66.933, 28.638], 2e-5)


def test_poly_is_solved_directly_where_powers_lose_digits():
    filip = nist_linear("Filip")
    result = solve({"model": "y = poly(x, 10)", "data": filip.data})
    assert (result.stop_reason, result.warnings) == ("direct", [])
    assert result.rss == pytest.approx(filip.rss, 1e-12)
    peer = np.polynomial.Chebyshev.fit(filip.data["x"], filip.data["y"], 10)
    assert values(result, *result.params) == pytest.approx(peer.coef, 1e-9)
    assert any("poly(x, 10)" in each.detail for each in solve(filip.request()).warnings)


def test_a_spline_spans_the_rows_in_use_and_predicts_on_those_knots():
    solution = solved(
        {"model": "y = spline(x, 12)", "data": {"x": X, "y": THREE}, "where": "x > 5"}
    )
    x, y = X[X > 5], THREE[X > 5]
    peer = make_lsq_spline(x, y, np.pad(np.linspace(x[0], x[-1], 10), 3, "edge"))
    new = PredictRequest.model_validate({"data": {"x": [7, 12.5, 33, 2]}})
    beyond = [peer(30) + 3 * peer(30, 1), peer(x[0]) + (2 - x[0]) * peer(x[0], 1)]
    assert solution.result.stop_reason == "direct"
    found = predict(solution.result, solution.arrays, new).value
    assert found == pytest.approx([*peer([7, 12.5]), *beyond], 1e-9)


def test_residuals_may_call_the_library():
    data, truth = drawn("exp_decay", 0)
    result = solve({"residuals": "exp_decay(x) - y", "data": data})
    assert result.derived["half_life"].value == pytest.approx(truth["tau"] * np.log(2), 0.02)


@pytest.mark.parametrize(
    ("model", "fitted", "is_slip"),
    [("y ~ a + b + c", ["c"], True), ("y ~ a + b", ["intercept", "b_a", "b_b"], True),
     ("y = a + b + c", ["c"], False), ("y ~ k*a + b + c", ["k", "c"], False)],
)  # fmt: skip
def test_a_formula_for_lm_is_a_slip(model, fitted, is_slip):
    result = solve({"model": model, "data": {"a": X, "b": NOISE[1], "y": X + NOISE[2]}})
    assert list(result.params) == fitted
    slips = [each.detail for each in result.warnings if each.code == "possible_slip"]
    assert ["y = intercept + b_a*a + b_b*b" in each for each in slips] == [True] * is_slip


def test_a_parameter_for_each_level_keeps_its_bounds():
    y = 5 * X / (np.where(np.arange(150) % 2, 2, 6) + X) + NOISE[0]
    data = {"x": X, "y": y, "site": ["a", "b"] * 75}
    result = fit("y = michaelis_menten(x, km=km[site])", data=data, params={"km": {"max": 5}})
    assert result.params["km[a]"].value == 5


def test_an_outlier_is_no_peak():
    result = fit("y = peaks(gaussian, x) + line(x)", THREE + (np.arange(150) == 130) * 0.4)
    assert len(result.peaks) == 3
    assert "near 26.1" in result.warnings[-1].detail or "near 26.2" in result.warnings[-1].detail


def test_a_convolution_that_the_data_leave_open_is_no_polynomial():
    (warning, *_) = fit("y = conv(a*b*exp(-x), x)", params={"a": 1, "b": 1}).warnings
    assert warning.code == "unidentifiable"
    assert "poly" not in warning.detail


def test_the_noise_of_short_curves_adds_no_peak():
    x = np.linspace(0.1, 6, 36)
    y = [np.random.default_rng(k).normal(0.8 * np.exp(-((x - 3) ** 2) / 2), 0.01) for k in range(3)]
    result = fit("y = peaks(gaussian, x)", data={"x": x, "y": y}, batch=True)
    assert (result.model, result.warnings) == ("y = peaks(gaussian, x, 1)", [])


def test_one_peak_that_covers_two_is_split():
    y = gaussians((8.4, 12, 1.1), (5.8, 15.2, 1.3), (5.2, 21.5, 0.9)) + 2.5 * NOISE[1]
    assert len(fit("y = peaks(gaussian, x) + c", y).peaks) == 3
