"""Bounds, fixed parameters, stated errors, losses and units, with every method."""

import numpy as np
import pytest
from scipy import optimize, stats

import lsq_core
from lsq_core.runtime.control import Control
from lsq_core.solvers.nonlinear.block_system import BlockSystem
from lsq_core.solvers.nonlinear.system import System
from tests.nonlinear.local import NAMED, descend, prepared

X = np.linspace(0, 5, 40)
START = {"a": 4.0, "k": 1.0, "c": 0.5}
TIGHT = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "jac": "3-point"}


def model(p, x=X):
    return p[0] * np.exp(-p[1] * x) + p[2]


def noisy(seed=0, outliers=False):
    y = model([5, 0.8, 1]) + np.random.default_rng(seed).normal(0, 0.05, len(X))
    y[[5, 17, 30]] += 3 * outliers
    return y


def request(y, params=START, **fields):
    return {"model": "y = a*exp(-k*x) + c", "data": {"x": X, "y": y}, "params": params, **fields}


def peer(residuals, start=(4, 1, 0.5), **more):
    return optimize.least_squares(residuals, start, **TIGHT, **more)


@pytest.mark.parametrize("method", NAMED)
def test_bounded_fits_agree_with_scipy_and_end_exactly_on_their_bounds(method):
    random, held = np.random.default_rng(1), 0
    for seed in range(12):
        y, lower = noisy(seed), [5, 0.8, 1] * random.uniform(0.3, 1.3, 3)
        upper = lower * random.uniform(1.1, 3, 3)
        start = np.clip(lower + (upper - lower) * random.uniform(-0.3, 1.3, 3), lower, upper)
        params = {
            name: {"start": start[j], "min": lower[j], "max": upper[j]}
            for j, name in enumerate(START)
        }
        minimum = descend(request(y, params), method)
        known = peer(lambda p, y=y: model(p) - y, (lower + upper) / 2, bounds=(lower, upper))
        assert minimum.run.stop.converged and minimum.values == pytest.approx(known.x, rel=1e-6)
        assert ((minimum.run.iterates >= lower) & (minimum.run.iterates <= upper)).all()
        on_bound = (minimum.values == lower) | (minimum.values == upper)
        assert on_bound[np.abs(known.grad) > 1e-4].all()
        held += on_bound.sum()
    assert held > 10


@pytest.mark.parametrize("method", NAMED)
def test_a_fixed_parameter_keeps_its_value(method):
    y = noisy()
    minimum = descend(request(y, START | {"k": {"start": 0.9, "fixed": True}}), method)
    linear = np.linalg.lstsq(np.column_stack([np.exp(-0.9 * X), X**0]), y)[0]
    assert minimum.values == pytest.approx([linear[0], 0.9, linear[1]], rel=1e-12)


@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize("field", ["sigma", "weights", "covariance"])
def test_stated_errors_agree_with_curve_fit(method, field):
    y, sigma = noisy(), 0.02 + 0.02 * X
    covariance = np.outer(sigma, sigma) * 0.6 ** np.abs(np.subtract.outer(X, X) * 8)
    stated = {"sigma": sigma, "weights": sigma**-2, "covariance": covariance}[field]
    minimum = descend(request(y, **{field: stated}), method)
    values, spread = optimize.curve_fit(
        lambda x, *p: model(p, x), X, y, [4, 1, 0.5], covariance if stated.ndim == 2 else sigma,
        absolute_sigma=True, method="trf", **TIGHT,
    )  # fmt: skip
    assert minimum.run.stop.converged and minimum.values == pytest.approx(values, rel=1e-7)
    assert np.linalg.inv(minimum.factor.T @ minimum.factor) == pytest.approx(spread, rel=1e-5)


def tukey(z):
    inside = np.maximum(1 - z, 0)
    return np.array([(1 - inside**3) / 3, inside**2, -2 * inside])


@pytest.mark.parametrize("method", ["auto", *NAMED])
@pytest.mark.parametrize("name", ["huber", "soft_l1", "cauchy", "tukey"])
def test_robust_losses_agree_with_scipy(method, name):
    y, scale = noisy(outliers=True), 1.0 if name == "tukey" else 0.1
    start = {"a": 4.5, "k": 0.7, "c": 1} if name == "tukey" and method != "auto" else START
    minimum = descend(request(y, start, loss={"name": name, "scale": scale}), method)
    known = peer(
        lambda p: model(p) - y, (5, 0.8, 1), loss=tukey if name == "tukey" else name, f_scale=scale
    )
    assert minimum.run.stop.converged and minimum.values == pytest.approx(known.x, rel=1e-6)
    assert minimum.cost == pytest.approx(2 * known.cost, rel=1e-11)
    assert minimum.run.final.rss == pytest.approx(np.sum(known.fun**2), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "tuning"), [("huber", 1.345), ("soft_l1", 1.287), ("cauchy", 2.385), ("tukey", 4.685)]
)
def test_an_estimated_scale_follows_the_noise_and_not_the_outliers(name, tuning):
    minimum = descend(request(noisy(outliers=True), {"a": 1, "k": 3, "c": 0}, loss=name))
    assert minimum.run.stop.converged
    assert minimum.loss_scale / tuning == pytest.approx(0.05, rel=0.3)
    assert minimum.values == pytest.approx([5, 0.8, 1], abs=0.07)


@pytest.mark.parametrize("name", ["huber", "soft_l1", "cauchy", "tukey"])
@pytest.mark.parametrize("outlier", [0, 10])
def test_a_robust_loss_fits_data_without_noise(name, outlier):
    y = model([5, 0.8, 1])
    y[7] += outlier
    minimum = descend(request(y, loss=name))
    assert minimum.run.stop.converged and minimum.values == pytest.approx([5, 0.8, 1], rel=1e-6)


@pytest.mark.parametrize("name", ["huber", "tukey"])
def test_robust_errors_match_the_scatter_of_repeated_fits(name):
    random, scores = np.random.default_rng(0), []
    for _ in range(60):
        y = model([5, 0.8, 1]) + 0.05 * random.standard_t(3, len(X))
        minimum = descend(request(y, loss={"name": name, "scale": {"huber": 0.08}.get(name, 0.3)},
                                  params={"a": 5, "k": 0.8, "c": 1}))  # fmt: skip
        variances = minimum.dispersion * np.diag(np.linalg.inv(minimum.factor.T @ minimum.factor))
        scores.append((minimum.values - [5, 0.8, 1]) / np.sqrt(variances))
    assert np.std(scores) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize("background", [0, 0.3])
def test_poisson_maximises_the_likelihood_of_counts_with_empty_bins(method, background):
    x = np.linspace(-12, 12, 80)

    def mean(p):
        return p[0] * np.exp(-((x - p[1]) ** 2)) + p[2]

    def surprise(p):
        return -stats.poisson.logpmf(counts, mean(p)).sum()

    counts = np.random.default_rng(2).poisson(mean([20, 0.2, background]))
    params = {"a": 5, "m": 1, "b": {"start": 2, "min": 0}}
    fields = {"model": "y = a*exp(-(x - m)^2) + b", "data": {"x": x, "y": counts}}
    minimum = descend(fields | {"params": params, "loss": "poisson"}, method)
    known = optimize.minimize(
        surprise, [20, 0.2, 0.3], method="Nelder-Mead", tol=1e-10,
        bounds=[(0, None), (None, None), (0, None)],
    )  # fmt: skip
    assert minimum.run.stop.converged
    assert minimum.values == pytest.approx(known.x, rel=1e-5, abs=1e-8)
    saturated = -stats.poisson.logpmf(counts, counts).sum()
    assert minimum.cost == pytest.approx(2 * (known.fun - saturated), rel=1e-9)


@pytest.mark.parametrize("method", ["auto", "gauss_newton", "levenberg_marquardt", "newton"])
@pytest.mark.parametrize("case", ["line", "decay"])
def test_poisson_slides_along_the_edge_where_the_model_reaches_zero(method, case):
    x = np.arange(8.0)
    formula, counts, start, on_edge = {
        "line": ("a*x + b", [0, 1, 3, 7, 8, 12, 13, 17], (1, 1), lambda a: (a * x, 0)),
        "decay": (
            "exp(4 - a*x) + b", [60, 30, 17, 6, 3, 0, 0, 0], (1, 1),
            lambda a: (np.exp(4 - a * x) - np.exp(4 - a * 7), -np.exp(4 - a * 7)),
        ),
    }[case]  # fmt: skip
    known = optimize.minimize_scalar(
        lambda a: -stats.poisson.logpmf(counts, on_edge(a)[0]).sum(), (0.5, 0.6), tol=1e-12
    )
    result = lsq_core.solve({
        "model": formula, "data": {"x": x, "y": counts}, "loss": "poisson", "method": method,
        "params": dict(zip("ab", start, strict=True)),
    })  # fmt: skip
    assert result.converged and "at_bound" in [warning.code for warning in result.warnings]
    found = [result.params[name].value for name in "ab"]
    assert found == pytest.approx([known.x, on_edge(known.x)[1]], abs=1e-6)


@pytest.mark.parametrize("loss", [None, "soft_l1", "cauchy", "tukey", "huber", "poisson"])
@pytest.mark.parametrize("kind", ["fit", "residuals"])
def test_second_derivatives_agree_with_differences_of_the_gradient(kind, loss):
    fields = request(np.round(noisy() - 0.7))
    if kind == "residuals" and loss != "poisson":
        fields = {
            "residuals": ["p[0]*exp(-p[i]*x) + p[2]*p[j] - y"],
            "data": fields["data"] | {"i": np.ones(40), "j": np.arange(40) % 4},
            "params": {"p": {"start": [4, 1, 0.5, 2], "fixed": [False, False, False, True]}},
        }
    if loss is not None:
        fields["loss"] = loss if loss == "poisson" else {"name": loss, "scale": 0.7}
    problem = prepared(fields)
    system = BlockSystem(problem, problem.parameters.start, Control())
    with np.errstate(all="ignore"):
        point = system.point(np.array([4.1, 1.0, 0.55]))
        assert system.correction(point) == pytest.approx(System.correction(system, point), abs=1e-4)


@pytest.mark.parametrize("method", ["auto", *NAMED])
def test_units_change_neither_the_fit_nor_its_errors(method):
    y, random = noisy(outliers=True), np.random.default_rng(3)

    def solved(x_unit, y_unit, k_unit, loss):
        units = np.array([y_unit, k_unit / x_unit, y_unit])
        params = {
            "a": {"start": 4 * units[0], "min": 0},
            "k": {"start": units[1], "min": 0},
            "c": {"start": 0, "max": 0.95 * units[2]},
        }
        result = lsq_core.solve({
            "model": f"y = a*exp(-k*x/{k_unit}) + c", "data": {"x": X * x_unit, "y": y * y_unit},
            "params": params, "method": method, "loss": loss,
        })  # fmt: skip
        assert result.converged
        return np.array([(p.value, p.stderr) for p in result.params.values()]).T / units

    extremes = [[1e20, 1e-20, 1e-20], [1e-20, 1e20, 1e20]]
    for loss, cases in ((None, 8), ("cauchy", 0)):
        plain = solved(1, 1, 1, loss)
        for units in [*extremes, *10 ** random.uniform(-20, 20, (cases, 3))]:
            assert solved(*units, loss) == pytest.approx(
                plain, rel=1e-6 if loss else 1e-9, nan_ok=True
            )
