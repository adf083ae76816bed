"""Every function's value and its first two derivatives, against 50-digit arithmetic."""

import math

import mpmath as mp
import numpy as np
import pytest

from lsq_core.formula.derivatives import gradient
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.functions import FUNCTIONS
from lsq_core.formula.parse import parse
from lsq_core.kernels.program import Program

ANYWHERE = (-20.5, -3.7, -0.4, -1e-9, 1e-9, 0.3, 2.5, 19.0)
POSITIVE = (1e-30, 1e-9, 0.3, 1.001, 2.5, 19.0, 1e30)
WITHIN_ONE = (-0.999999, -0.4, 1e-9, 0.3, 0.999999)
ORACLES = {
    "exp": (mp.exp, (*ANYWHERE, -700, 700)),
    "expm1": (mp.expm1, ANYWHERE),
    "log": (mp.log, POSITIVE),
    "ln": (mp.log, POSITIVE),
    "log2": (lambda x: mp.log(x, 2), POSITIVE),
    "log10": (mp.log10, POSITIVE),
    "log1p": (mp.log1p, (-0.999, -1e-20, *POSITIVE)),
    "sqrt": (mp.sqrt, POSITIVE),
    "abs": (abs, ANYWHERE),
    "sign": (mp.sign, ANYWHERE),
    "sin": (mp.sin, (*ANYWHERE, 1e6, 1e22)),
    "cos": (mp.cos, (*ANYWHERE, 1e6, 1e22)),
    "tan": (mp.tan, (*ANYWHERE, 1.5707)),
    **dict.fromkeys(("asin", "arcsin"), (mp.asin, WITHIN_ONE)),
    **dict.fromkeys(("acos", "arccos"), (mp.acos, WITHIN_ONE)),
    **dict.fromkeys(("atan", "arctan"), (mp.atan, (*ANYWHERE, 1e30))),
    "sinh": (mp.sinh, (*ANYWHERE, 700)),
    "cosh": (mp.cosh, (*ANYWHERE, 700)),
    "tanh": (mp.tanh, ANYWHERE),
    "erf": (mp.erf, (-5.0, -0.4, 1e-9, 2.5, 6.0)),
    "erfc": (mp.erfc, (-5.0, -0.4, 1e-9, 2.5, 19.0)),
    "erfcx": (lambda x: mp.exp(x * x) * mp.erfc(x), (*ANYWHERE, 21.0, 1e3, 1e8)),
    "gamma": (mp.gamma, (-3.7, -0.4, 1e-9, 0.3, 2.5, 19.0, 150.5)),
    "lgamma": (lambda x: mp.log(abs(mp.gamma(x))), (-3.7, -0.4, 1e-9, 0.3, 2.5, 19.0, 1e9)),
    "asinh": (mp.asinh, (*ANYWHERE, 1e30)),
    "acosh": (mp.acosh, (1.000001, 2.5, 1e30)),
    "atanh": (mp.atanh, WITHIN_ONE),
    "sinc": (mp.sincpi, (*ANYWHERE[:-1], 0.0, 0.0999, 0.1001, 1e6 + 0.25)),
    "normcdf": (mp.ncdf, (*ANYWHERE[:-1], -35.0, 8.0)),
    "lambertw": (mp.lambertw, (-0.3678, -0.3, -1e-9, 0.0, *POSITIVE)),
    "floor": (mp.floor, ANYWHERE[:-1]),
    "ceil": (mp.ceil, ANYWHERE[:-1]),
    "heaviside": (lambda x: (1 + mp.sign(x)) / 2, ANYWHERE),
    "minutes": (lambda x: x / 60, (0.3,)),
    "hours": (lambda x: x / 3600, (0.3,)),
    "days": (lambda x: x / 86400, (0.3,)),
}
BESSELS = {"besselj": mp.besselj, "besseli": mp.besseli, "besselk": mp.besselk}
PAIRS = ((0.3, 2.5), (19.0, -0.4), (1e-9, 3.0), (2.5, 0.3))
OF_TWO = {
    "x + y": lambda x, y: x + y,
    "x - y": lambda x, y: x - y,
    "x * y": lambda x, y: x * y,
    "x / y": lambda x, y: x / y,
    "x ^ y": lambda x, y: x**y,
    "atan2(x, y)": mp.atan2,
    "arctan2(-x, y)": lambda x, y: mp.atan2(-x, y),
    "hypot(x + 1, y)": lambda x, y: mp.hypot(x + 1, y),
    "mod(x, y)": lambda x, y: x - y * mp.floor(x / y),
    "min(x, y)": min,
    "max(x, y)": max,
    "where(x < y, x*y^2, y/x)": lambda x, y: x * y**2 if x < y else y / x,
    "exp(-x/y) * sin(x*y) / (1 + y^2)": lambda x, y: mp.exp(-x / y) * mp.sin(x * y) / (1 + y**2),
}


def by_numpy(graph, roots, point):
    return [float(value) for value in evaluate(graph, roots, point)]


def by_kernel(graph, roots, point):
    columns = [np.full(3, float(value)) for value in point.values()]
    return Program(graph, roots, (), list(point)).evaluate(np.empty(0), columns)[:, 1].tolist()


@pytest.fixture(params=[by_numpy, by_kernel])
def evaluator(request):
    return request.param


def exact_derivative(function, point, orders):
    with mp.workdps(120):
        step = mp.mpf(10) ** -25 * min(1, *(abs(x) or 1 for x in point))
        return float(mp.diff(function, [mp.mpf(x) for x in point], orders, h=step))


def test_every_function_has_an_oracle():
    names = {*ORACLES, *(text.partition("(")[0] for text in OF_TWO), *BESSELS}
    # The other tests here take the first two; those of complex values and of conv take the rest.
    names |= {"power", "voigt_profile", "real", "imag", "conj", "angle", "conv"}
    assert {FUNCTIONS[name] for name in names if name in FUNCTIONS} == set(FUNCTIONS.values())


@pytest.mark.parametrize("name", ORACLES)
def test_function_of_one_argument(name, evaluator):
    oracle, points = ORACLES[name]
    formula = parse(f"{name}(x)", "model")
    roots = [formula.root]
    for _ in range(2):
        roots += gradient(formula.graph, roots[-1], ["x"])
    for x in points:
        found = evaluator(formula.graph, roots, {"x": np.float64(x)})
        for order, tolerance in enumerate((1e-13, 1e-12, 1e-9)):
            exact = exact_derivative(oracle, [x], [order])
            assert found[order] == pytest.approx(exact, rel=tolerance, abs=1e-290), (x, order)


@pytest.mark.parametrize("text", OF_TWO)
def test_function_of_two_arguments(text, evaluator):
    formula = parse(text, "model")
    graph = formula.graph
    by_x, by_y = gradient(graph, formula.root, ["x", "y"])
    roots = {(0, 0): formula.root, (1, 0): by_x, (0, 1): by_y}
    roots[2, 0], roots[1, 1] = gradient(graph, by_x, ["x", "y"])
    (roots[0, 2],) = gradient(graph, by_y, ["y"])
    for x, y in PAIRS:
        found = evaluator(graph, list(roots.values()), {"x": np.float64(x), "y": np.float64(y)})
        exact = [exact_derivative(OF_TWO[text], [x, y], orders) for orders in roots]
        assert found == pytest.approx(exact, rel=1e-12, abs=1e-45)


@pytest.mark.parametrize("name", BESSELS)
def test_bessel_function(name, evaluator):
    formula, oracle = parse(f"{name}(n, x)", "model"), BESSELS[name]
    roots = [formula.root, *gradient(formula.graph, formula.root, ["x", "n"])]
    for n, x in [(0.0, 1e-6), (1.0, 0.3), (2.5, 7.0), (0.3, 40.0)]:
        found = evaluator(formula.graph, roots, {"n": np.float64(n), "x": np.float64(x)})
        with mp.workdps(30):
            exact = [oracle(n, x), mp.diff(lambda x, n=n: oracle(n, x), x, h=mp.mpf(x) / 1e10)]
            by_order = float(mp.diff(lambda n, x=x: oracle(n, x), n, h=mp.mpf(1e-10)))
        assert found[:2] == pytest.approx([*map(float, exact)], rel=1e-12, abs=0)
        assert found[2] == pytest.approx(by_order, rel=1e-9, abs=1e-11 * abs(found[0]))


def voigt(x, sigma, gamma):
    z = mp.mpc(x, gamma) / (sigma * mp.sqrt(2))
    return (mp.exp(-z * z) * mp.erfc(-1j * z)).real / (sigma * mp.sqrt(2 * mp.pi))


@pytest.mark.parametrize(
    "point",
    [(0, 1, 1), (0.3, 2, 0), (5, 1, 1e-9), (-3, 0.5, 2), (40, 1, 0.1), (1e6, 1, 1), (1, 1e-6, 2)],
)
def test_voigt_profile(point, evaluator):
    formula = parse("voigt_profile(x, s, g)", "model")
    roots = [formula.root, *gradient(formula.graph, formula.root, "xsg")]
    found = evaluator(formula.graph, roots, dict(zip("xsg", np.float64(point), strict=True)))
    exact = [exact_derivative(voigt, point, orders) for orders in np.eye(4, 3, -1, int).tolist()]
    assert found[0] == pytest.approx(exact[0], rel=1e-13, abs=0)
    assert found[1:] == pytest.approx(exact[1:], rel=1e-8, abs=1e-15 * exact[0])


@pytest.mark.parametrize(
    ("text", "x", "p", "value", "slope"),
    [
        ("x^p", 0.0, 1.5, 0.0, 0.0),
        ("(x/p)^0.5", 0.0, 2.0, 0.0, 0.0),
        ("sqrt(p*x)", 0.0, 2.0, 0.0, 0.0),
        ("1/(1 + (p/x)^2)", 0.0, 2.0, 0.0, 0.0),
        ("1/(1 + exp(p*x))", 1000.0, 2.0, 0.0, 0.0),
        ("exp(-p/x)", 0.0, 2.0, 0.0, 0.0),
        ("tanh(p*x)", 1000.0, 2.0, 1.0, 0.0),
        ("where(x > 0, p*log(x), p)", -1.0, 2.0, 2.0, 1.0),
        ("where(x < p, 0, sqrt(x - p))", 1.0, 2.0, 0.0, 0.0),
        ("p^x", 3.0, -2.0, -8.0, 12.0),
        ("p^x", 0.0, 0.0, 1.0, 0.0),
        ("sinc(p*x)", 0.0, 2.0, 1.0, 0.0),
        ("heaviside(x - p)", 2.0, 2.0, 0.5, 0.0),
        ("hypot(p*x, x)", 0.0, 2.0, 0.0, 0.0),
        ("voigt_profile(x, 0, p)", 0.0, 2.0, 1 / (2 * math.pi), -1 / (4 * math.pi)),
    ],
)
def test_derivatives_take_their_limits(text, x, p, value, slope, evaluator):
    formula = parse(text, "model")
    roots = [formula.root, *gradient(formula.graph, formula.root, ["p"])]
    point = {"x": np.float64(x), "p": np.float64(p)}
    assert evaluator(formula.graph, roots, point) == pytest.approx([value, slope], rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "text", ["log(x)", "sqrt(x)", "x^0.5", "asin(x)", "min(log(x), 1)", "where(log(x) > 0, 1, 2)"]
)
def test_outside_its_domain_a_value_is_nan(text, evaluator):
    formula = parse(text, "model")
    assert math.isnan(evaluator(formula.graph, [formula.root], {"x": np.float64(-2)})[0])
