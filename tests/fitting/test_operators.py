"""conv, interp and integral, and the other names that read more than one row's numbers."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsq_core import LsqError, solve
from lsq_core.dispatch.predict import predict
from lsq_core.formula.script import parse_model
from lsq_core.problem.building.model import build_model
from lsq_core.problem.known import Known
from lsq_core.spec.prediction import PredictRequest
from tests.fitting.kinds import KINDS, LIFETIME, X
from tests.reference import reference_path
from tests.solutions import solved


def model_of(text, parameters, **known):
    return build_model(parse_model(text), parameters, Known(**known))


def test_lifetime_from_no_starts():
    files = {
        "file": reference_path("spectra", "Atto550_DNA.txt"),
        "irf": reference_path("spectra", "irf.txt"),
    }
    request = {"model": LIFETIME, "where": "951 <= Chan <= 3800", "sigma": "sqrt(Data + 1)"}
    result = solve(request, files=files)
    assert result.rss == pytest.approx(4030.11, abs=0.01)
    found = [result.params[name].value for name in ("tau1", "tau2", "shift")]
    assert [*sorted(found[:2]), found[2]] == pytest.approx([1.6705, 4.2840, 4.040], abs=6e-4)
    assert set(result.search.eliminated) == {"a1", "a2", "c"}


@pytest.mark.parametrize(
    ("rows", "length"), [(30, 30), (30, 7), (30, 50), (3000, 3000), (3000, 900)]
)
def test_conv_and_its_derivatives_are_numpys(rows, length):
    x, kernel = np.arange(rows) / rows, np.random.default_rng(0).random(length)
    model = model_of("y = conv(exp(-k*x), g^p)", "kp", kernels={"g": kernel})
    f, g = np.exp(-2 * x), kernel**1.5
    expected = [
        np.convolve(*pair)[:rows] for pair in ((-x * f, g), (f, g * np.log(kernel)), (f, g))
    ]
    assert_allclose(model.jacobian("kp", np.array([2, 1.5]), [x]), expected, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("jitter", [0, 1e-9, 0.3])
@pytest.mark.parametrize(
    "text",
    [
        "conv(a*exp(-x/b) - exp(2 - b*x)/a, g)",
        "conv(g^a, (a + x)*exp(x/b/9))",
        "conv(exp(-a*x), exp(-b*x))",
    ],
)
def test_recursion_for_decays_agrees_with_the_direct_sum(text, jitter):
    random = np.random.default_rng(0)
    model = model_of(text, "ab", kernels={"g": random.random(40)})
    at = np.array([2, 1.5]), [0.3 * (np.arange(200) + jitter * random.random(200)) - 1]
    assert_allclose(model.compiled_jacobian(("a", "b"))(*at), model.jacobian("ab", *at), rtol=1e-11)


def test_long_decay_keeps_its_digits_in_the_tail():
    x, pulse = np.arange(3000.0), np.ones(300)
    (found,) = model_of("conv(exp(-x/b), g)", "b", kernels={"g": pulse}).compiled_jacobian(())(
        np.array([20.0]), [x]
    )
    assert_allclose(found, np.convolve(np.exp(-x / 20), pulse)[:3000], rtol=1e-11)


def test_conv_of_complex_values_and_of_each_replicate():
    x = np.arange(20.0)
    z = np.convolve(np.exp(-(0.2 + 0.5j) * x), 1 + 1j * x)[:20]
    data = {"x": x, "Z1": z + 0.1, "Z2": z - 0.1}
    model = "replicates(Z1, Z2) = conv(exp(-(k + 1j*w)*x), 1 + 1j*x)"
    result = solve({"model": model, "data": data, "params": {"k": 0.3, "w": 0.4}})
    assert [each.value for each in result.params.values()] == pytest.approx([0.2, 0.5])


def test_interp_and_its_derivatives():
    xs, ys, u = np.array([3.0, 0, 1]), np.array([9.0, 0, 1]), np.array([-1, 0.25, 1.5, 9])
    model = model_of("y = interp(u - s, b*xs, ys^p)", "sbp", tables={"xs": xs, "ys": ys})

    def exact(s, b, p):
        return np.interp(u - s, b * np.sort(xs), np.sort(ys) ** p)

    at = np.array([0.1, 1.1, 1.2])
    slopes = [(exact(*at + h) - exact(*at - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert_allclose(model.jacobian("sbp", at, [u]), [*slopes, exact(*at)], atol=1e-7)


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("integral(u^4*exp(u)/expm1(u)^2, u, 0, p/x)",
         lambda p, x: mp.quad(lambda u: u**4 * mp.exp(u) / mp.expm1(u) ** 2, [0, p / x])),
        ("integral(exp(-p*u)/sqrt(u), u, 0, x)",
         lambda p, x: mp.sqrt(mp.pi / p) * mp.erf(mp.sqrt(p * x))),
        ("integral(u^3/expm1(p*x*u), u, 0, inf)", lambda p, x: (mp.pi / (p * x)) ** 4 / 15),
        ("integral(exp(-p*(u - x)^2), u, -inf, inf)", lambda p, x: mp.sqrt(mp.pi / p)),
        ("integral(cos(20*p*u), u, p, x)",
         lambda p, x: (mp.sin(20 * p * x) - mp.sin(20 * p * p)) / (20 * p)),
        ("integral(integral(u*v*p, v, 0, u), u, 0, x)", lambda p, x: p * x**4 / 8),
        ("integral(abs(u - p), u, 0, 3 + x)", lambda p, x: (p * p + (3 + x - p) ** 2) / 2),
    ],
)  # fmt: skip
def test_integral_has_ten_digits(text, exact):
    model, x, p = model_of(text, "p"), np.array([0.1, 1.0, 4.0]), np.array([1.3])
    slope, value = model.jacobian("p", p, [x])
    assert_allclose(value, [float(exact(mp.mpf(1.3), mp.mpf(each))) for each in x], rtol=1e-10)
    slopes = [mp.diff(lambda p, at=at: exact(p, mp.mpf(at)), 1.3) for at in x]
    assert_allclose(slope, np.array(slopes, float), rtol=1e-9)
    assert model.inaccuracy(p, [x]) is None


@pytest.mark.parametrize(
    "text",
    ["sin(1/u), u, 0, x", "1/(1 + u), u, x, inf", "integral(sin(1/(u*v)), v, 0, 1), u, 0, x"],
)
def test_inexact_integral_is_warned_of(text):
    result = solve({"model": f"y = a*integral({text})", "data": {"x": X[:3], "y": X[:3]}})
    assert any("An integral has only" in each.detail for each in result.warnings)


def test_integral_in_derived():
    request = KINDS["definitions"].request(KINDS["definitions"].measured())
    result = solve(
        request | {"derived": {"area": "integral(a*fall(u/tau), u, 0, inf)", "same": "a*tau"}}
    )
    area, same = result.derived.values()
    assert (area.value, area.stderr) == pytest.approx((same.value, same.stderr), rel=1e-9)


def test_derived_integral_that_diverges_is_undefined():
    request = KINDS["definitions"].request(KINDS["definitions"].measured())
    result = solve(request | {"derived": {"area": "integral(a*fall(u/tau) + c, u, 0, inf)"}})
    assert np.isnan(result.derived["area"].value)
    assert [each.code for each in result.warnings] == ["undefined_value"]


def test_images_of_a_batch_by_row_and_column():
    v, u = np.indices((5, 7))
    spots = [np.exp(-((u - 3 - shift) ** 2 + (v - 2) ** 2) / 3) for shift in (-0.4, 0.3)]
    model = "z = exp(-((column() - u0)^2 + (row() - v0)^2)/w)"
    solution = solved({"model": model, "data": {"z": np.array(spots).tolist()}, "batch": True})
    assert_allclose(
        [each.value for each in solution.result.params.values()], [[2.6, 3.3], [2, 2], [3, 3]]
    )
    asked = PredictRequest(data={"row": [2], "column": [3.3]}, curve=1)
    assert predict(solution.result, solution.arrays, asked).value == pytest.approx(1)


@pytest.mark.parametrize("shape", [(4, 1), (4,)])
def test_axes_of_a_surface_broadcast(shape):
    u, v = np.arange(6.0), np.arange(4.0)
    data = {"u": u, "v": v.reshape(shape), "z": 2 * u + 3 * v[:, None] ** 2}
    result = solve({"model": "z = a*u + b*v^2", "data": data})
    assert [each.value for each in result.params.values()] == pytest.approx([2, 3])


def test_redundant_parameters_of_a_convolution_are_warned_of():
    result = solve(
        {"model": "y = a*conv(b*x, x)", "data": {"x": X, "y": X**3}, "params": {"a": 1, "b": 1}}
    )
    assert "unidentifiable" in {each.code for each in result.warnings}


def test_constant():
    solution = solved({"model": "y = c", "params": {"c": {}}, "data": {"y": [1, 2, 6]}})
    estimate = solution.result.params["c"]
    assert (estimate.value, estimate.stderr) == pytest.approx((3, np.sqrt(7 / 3)))
    assert predict(
        solution.result, solution.arrays, PredictRequest(data={})
    ).value == pytest.approx([3])


def test_params_serve_every_level_and_rows_left_out_have_none():
    kind = KINDS["levels"]
    params = {"k": {"max": 0.7}, "k[north]": {"start": 0.39, "fixed": True}}
    fields = {
        "params": params,
        "where": "site != 'east'",
        "derived": {"d": "k[south] - k['north']"},
    }
    solution = solved(kind.request(kind.measured(), **fields))
    assert list(solution.result.params) == ["a", "k[north]", "k[south]"]
    assert solution.result.derived["d"].value == pytest.approx(0.31)
    with pytest.raises(LsqError, match="no parameter for site = 'east'"):
        predict(solution.result, solution.arrays, PredictRequest(data={"x": [1], "site": ["east"]}))


def test_numbered_parameters_and_levels():
    data = {"x": X, "run": np.arange(36) % 2 + 1, "y": 2 * X + np.arange(36) % 2}
    result = solve({"model": "y = p[1]*x + b[run]", "data": data})
    assert {name: each.value for name, each in result.params.items()} == pytest.approx(
        {"p[1]": 2, "b[1]": 0, "b[2]": 1}
    )


@pytest.mark.parametrize(
    ("model", "code", "words"),
    [
        ("y = a*interp(x, short, x)", "shape_mismatch", "'short' has"),
        ("y = a*interp(x, short, square)", "shape_mismatch", "needs a vector"),
        ("y = a*interp(x, 1, short)", "shape_mismatch", "at least two"),
        ("y = a*interp(x, short^2, short)", "invalid_data", "1 more than once"),
        ("y = a*interp(x, short, gap)", "not_finite", "row 2"),
        ("y = a*conv(x*short, x)", "shape_mismatch", "one argument of conv"),
        ("square = a*conv(square, square)", "unsupported_combination", "batch"),
        ("y = a*integral(conv(x, u), u, 0, 1)", "unsupported_combination", "cannot be integrated"),
        ("y = a*integral(x, 2, 0, 1)", "invalid_formula", "integral(f, u, a, b)"),
        (
            "y = integral(integral(integral(a, u, 0, v), v, 0, w), w, 0, x)",
            "invalid_formula",
            "two",
        ),
        ("conv(y, x) = a*x", "unsupported_combination", "right side"),
        ("0 = interp(x, short, short) - a*y", "unsupported_combination", "implicit"),
        ("y = a*column()", "shape_mismatch", "row()"),
        ("square = a*short", "shape_mismatch", "each row or column"),
        ("y = b[site]*x", "missing_variable", "b['site']"),
        ("y = short[1]*x", "invalid_formula", "is a variable"),
        ("y = c", "invalid_formula", "list it in 'params'"),
    ],
)
def test_refusal(model, code, words):
    data = {"x": X, "y": X, "short": [-1, 0, 1], "gap": [1, None, 2], "square": np.eye(4)}
    with pytest.raises(LsqError) as raised:
        solve({"model": model, "data": data})
    assert (raised.value.code, words in raised.value.detail) == (code, True), raised.value.detail
