"""A model that the core has never seen, whose rows depend on all the rows before them."""

import numpy as np
import pytest
from scipy import optimize, signal, stats

import lsq_core
from lsq_core.models.model import Model
from lsq_core.problem.building import model as building
from tests.batch.curves import assert_like_single_fit, table

# Only its names count: `Lag` takes the formula's place.
FORMULA = "y = gain*u + tau + c"
TRUTH, NEAR = np.array([3.0, 7.0, 0.5]), {"gain": 2, "tau": 4, "c": 0}
NOISE = 0.05


def lagging(values, u):
    """What an instrument shows that follows its input with a time constant of `tau` rows."""
    gain, tau, c = values
    keep = np.exp(-1 / tau)
    return gain * signal.lfilter([1 - keep], [1, -keep], u) + c


class Lag(Model):
    parameters, variables = ("gain", "tau", "c"), ("u",)

    def jacobian(self, by, values, inputs):
        steps = 1e-30j * np.eye(3)[[self.parameters.index(name) for name in by]]
        slopes = [lagging(values + step, inputs[0]).imag * 1e30 for step in steps]
        return np.array([*slopes, lagging(values, inputs[0])])


class LagWithLinearParts(Lag):
    def is_affine(self, names):
        return "tau" not in names


@pytest.fixture(autouse=True, params=[Lag, LagWithLinearParts])
def model(request, monkeypatch):
    monkeypatch.setattr(building, "build_model", lambda *_: request.param())
    return request.param


def experiment(points=120, truth=TRUTH, seed=0):
    random = np.random.default_rng(seed)
    u = np.repeat(random.normal(size=points // 10), 10)
    return u, lagging(truth, u) + NOISE * random.normal(size=points)


def by_scipy(u, y, kept=slice(None)):
    found = optimize.least_squares(
        lambda values: (lagging(values, u) - y)[kept], TRUTH, "cs", xtol=1e-15, ftol=1e-15
    )
    variance = 2 * found.cost / (len(found.fun) - 3)
    return found.x, np.sqrt(variance * np.diag(np.linalg.inv(found.jac.T @ found.jac)))


def fit(u, y, more=None, **fields):
    return lsq_core.solve({"model": FORMULA, "data": {"u": u, "y": y} | (more or {})} | fields)


def assert_matches(result, expected):
    assert result.converged
    found = [(each.value, each.stderr) for each in result.params.values()]
    np.testing.assert_allclose(np.transpose(found), expected, rtol=1e-6)


@pytest.mark.parametrize("method", ["auto", "levenberg_marquardt", "gauss_newton", "newton"])
def test_the_solvers_take_it(method):
    u, y = experiment()
    result = fit(u, y, params=NEAR, method=method)
    assert_matches(result, by_scipy(u, y))
    assert not result.warnings


@pytest.mark.parametrize("points", [120, 9000], ids=["whole", "on a sample"])
def test_the_search_finds_its_starts(points):
    u, y = experiment(points)
    result = fit(u, y)
    assert_matches(result, by_scipy(u, y))
    assert "tau" in result.search.searched


@pytest.mark.parametrize("params", [NEAR, None])
def test_rows_that_are_left_out_still_feed_the_later_ones(params):
    u, y = experiment()
    row = np.arange(len(u))
    y[[3, 50, 51, 119]] = np.nan
    result = fit(u, y, {"row": row}, where="row < 20 or row > 35", params=params)
    kept = ((row < 20) | (row > 35)) & ~np.isnan(y)
    assert result.n_points == kept.sum()
    assert_matches(result, by_scipy(u, y, kept))
    cut_first = by_scipy(u[kept], y[kept])[0]
    assert abs(result.params["tau"].value - cut_first[1]) > result.params["tau"].stderr


def test_a_profile_interval_ends_where_the_f_test_does():
    u, y = experiment()
    y[40:45] = np.nan
    kept = ~np.isnan(y)
    result = fit(u, y, intervals="profile")
    limit = result.rss * (1 + stats.f.ppf(0.95, 1, result.dof) / result.dof)
    for tau in result.params["tau"].ci95:
        design = np.column_stack([lagging([1, tau, 0], u), np.ones(len(u))])[kept]
        assert np.linalg.lstsq(design, y[kept])[1][0] == pytest.approx(limit, rel=1e-5)


def test_a_bootstrap_interval_is_near_the_usual_one():
    u, y = experiment()
    y[40:45] = np.nan
    usual, resampled = fit(u, y).params["tau"], fit(u, y, intervals="bootstrap").params["tau"]
    np.testing.assert_allclose(resampled.ci95, usual.ci95, atol=0.6 * usual.stderr)


def curves(count):
    u = experiment()[0]
    random = np.random.default_rng(1)
    truths = TRUTH * random.uniform(0.7, 1.3, (count, 3))
    y = np.array([lagging(truth, u) for truth in truths])
    y += NOISE * random.normal(size=y.shape)
    y[1, 30:37] = np.nan
    return u, y


@pytest.mark.parametrize("params", [NEAR, None])
def test_a_batch_gives_each_curve_its_own_fit(params):
    u, y = curves(40)
    result = fit(u, y, batch=True, params=params)
    assert result.converged
    for curve in (0, 1, 39):
        expected = by_scipy(u, y[curve], ~np.isnan(y[curve]))
        np.testing.assert_allclose(table(result)[curve], expected[0], rtol=1e-6)
        np.testing.assert_allclose(table(result, "stderr")[curve], expected[1], rtol=1e-5)


def test_groups_keep_the_order_of_their_rows():
    u, y = curves(3)
    row = np.repeat(np.arange(len(u)), 3)
    more = {"run": np.tile([0, 1, 2], len(u)), "row": row}
    result = fit(u[row], y.T.ravel(), more, group_by="run", where="row > 9")
    for curve in range(3):
        alone = fit(u, y[curve], {"row": np.arange(len(u))}, where="row > 9")
        assert_like_single_fit(result, curve, alone)


def test_curves_can_share_a_parameter():
    u, y = curves(3)
    result = fit(u, y, batch=True, params={"tau": {"shared": True}})

    def residuals(values):
        own = values[1:].reshape(3, 2)
        return (np.array([lagging([gain, values[0], c], u) for gain, c in own]) - y)[~np.isnan(y)]

    expected = optimize.least_squares(residuals, [7, *[3, 0.5] * 3], "cs", xtol=1e-15, ftol=1e-15)
    assert result.params["tau"].value == pytest.approx(expected.x[0], rel=1e-6)
    assert result.rss == pytest.approx(2 * expected.cost, rel=1e-10)


def test_what_the_model_raises_inside_a_kernel_reaches_the_caller(model, monkeypatch):
    def refuse(*_):
        raise ZeroDivisionError

    monkeypatch.setattr(model, "jacobian", refuse)
    with pytest.raises(ZeroDivisionError):
        fit(*curves(40), batch=True, params=NEAR)
