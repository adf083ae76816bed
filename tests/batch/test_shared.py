"""Global fits, against the same problem written out with all its parameters."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import least_squares

import lsq_core
from tests.batch.curves import (
    DECAY,
    DECAY_START,
    PEAK,
    PEAK_START,
    X,
    decay,
    fit_batch,
    measured,
    near,
    peak,
    table,
    warned,
)

COUNT = 6
SHARED_RATE = DECAY_START | {"k": {"start": 2.0, "shared": True}}


def decays(count=COUNT, noise=0.05):
    truth = near(DECAY_START, count, spread=0.5)
    truth[:, 1] = 0.6
    return measured(decay, truth, noise)


def written_out(y, **fields):
    """As one fit, in which an indicator picks each curve's parameters."""
    terms = (f"(n == {k})*(a{k}*exp(-k*x) + c{k})" for k in range(len(y)))
    data = {"x": np.tile(X, len(y)), "y": y.ravel(), "n": np.repeat(np.arange(len(y)), len(X))}
    params = {f"{name}{k}": DECAY_START[name] for name in "ac" for k in range(len(y))}
    derived = {"area": "a0/k"}
    request = {"model": " + ".join(terms), "data": data, "params": params | {"k": 0.5}}
    return lsq_core.solve(request | {"derived": derived} | fields)


def test_values_and_errors_match_scipy_on_the_whole_jacobian():
    y = decays()
    result = fit_batch(DECAY, y, SHARED_RATE)

    def residuals(p):
        return (decay(X, p[1 : COUNT + 1, None], p[0], p[COUNT + 1 :, None]) - y).ravel()

    peer = least_squares(residuals, np.ones(2 * COUNT + 1), "cs", xtol=1e-15, ftol=1e-15, gtol=None)
    dof = y.size - len(peer.x)
    stderr = np.sqrt(np.diag(np.linalg.inv(peer.jac.T @ peer.jac)) * 2 * peer.cost / dof)
    found = [result.params[name] for name in "kac"]
    assert result.converged and not result.warnings and result.dof == dof
    assert isinstance(found[0].value, float) and found[0].shared and found[0].start == 2
    np.testing.assert_allclose(np.hstack([each.value for each in found]), peer.x, rtol=1e-8)
    np.testing.assert_allclose(np.hstack([each.stderr for each in found]), stderr, rtol=1e-7)
    assert found[0].ci95[1] == pytest.approx(peer.x[0] + stats.t.ppf(0.975, dof) * stderr[0])
    assert result.history.rss[-1] == pytest.approx(result.rss) == pytest.approx(2 * peer.cost)


@pytest.mark.parametrize(
    "fields",
    [
        {"sigma": 2.0},
        {"loss": "poisson"},
        {"loss": {"name": "cauchy", "scale": 3}},
        {"loss": "huber"},
    ],
    ids=str,
)
def test_losses_gaps_and_derived_values_match_one_large_fit(fields):
    y = np.random.default_rng(0).poisson(5 * decays(3, noise=0)).astype(float)
    y[1, 3] = np.nan
    result = fit_batch(DECAY, y, SHARED_RATE, derived={"area": "a/k"}, **fields)
    expected = written_out(y, **fields)
    for field in ("value", "stderr"):
        found = [getattr(result.params["k"], field), getattr(result.params["c"], field)[2]]
        found.append(getattr(result.derived["area"], field)[0])
        wanted = (expected.params["k"], expected.params["c2"], expected.derived["area"])
        np.testing.assert_allclose(found, [getattr(each, field) for each in wanted], rtol=1e-5)


def test_bounds_hold_own_and_shared_parameters():
    y = decays()
    params = {"a": {"start": 4, "max": 5}, "k": {"start": 0.3, "max": 0.5, "shared": True}, "c": 1}
    result = fit_batch(DECAY, y, params)
    assert result.converged and result.params["k"].value == 0.5 and "at_bound" in warned(result)
    held = fit_batch(DECAY, y, params | {"k": {"start": 0.5, "fixed": True, "shared": True}})
    np.testing.assert_allclose(table(result), table(held), rtol=1e-9)
    assert (result.params["a"].value == 5).any() and held.params["k"].value == 0.5


@pytest.mark.parametrize("starts", [{}, PEAK_START], ids=["none", "misleading"])
def test_many_peaks_with_one_width_are_found(starts):
    truth = near(PEAK_START, 1000, spread=0.3)
    truth[:, 1], truth[:, 2] = np.linspace(1, 9, 1000), 0.4
    result = fit_batch(
        PEAK, measured(peak, truth), starts | {"s": {"start": starts.get("s"), "shared": True}}
    )
    assert result.converged and not result.warnings
    assert abs(result.params["s"].value - 0.4) < 4 * result.params["s"].stderr < 1e-3
    np.testing.assert_allclose(table(result), truth, atol=0.25)


def test_curves_too_short_to_fit_alone_are_fitted_together():
    rng = np.random.default_rng(0)
    x, a = rng.uniform(0, 6, (30, 2)), rng.uniform(3, 8, 30)
    y = decay(x, a[:, None], 0.6, 1)
    data = {"x": x.ravel(), "y": y.ravel(), "run": np.repeat(np.arange(30), 2)}
    params = {"k": {"shared": True}, "c": {"shared": True}}
    result = lsq_core.solve({"model": DECAY, "data": data, "params": params, "group_by": "run"})
    assert result.converged and result.dof == 28
    np.testing.assert_allclose(result.params["a"].value, a, rtol=1e-9)


def test_sharing_every_parameter_is_one_fit_of_all_the_points():
    y = decays()
    result = fit_batch(DECAY, y, {name: {"shared": True} for name in DECAY_START})
    pooled = lsq_core.solve({"model": DECAY, "data": {"x": np.tile(X, COUNT), "y": y.ravel()}})
    for name, expected in pooled.params.items():
        np.testing.assert_allclose(result.params[name].ci95, expected.ci95, rtol=1e-8)


def test_a_shared_parameter_that_own_ones_can_replace_has_no_error():
    result = fit_batch(
        "y = g*a*exp(-k*x) + c", decays(), SHARED_RATE | {"g": {"start": 1, "shared": True}}
    )
    assert "'g'" in warned(result)["unidentifiable"] and np.isnan(result.params["g"].stderr)
    expected = fit_batch(DECAY, decays(), SHARED_RATE).params["k"]
    np.testing.assert_allclose(result.params["k"].ci95, expected.ci95, rtol=1e-7)


def test_unusable_curves_are_left_out():
    y = decays()
    expected = fit_batch(DECAY, y[2:], SHARED_RATE)
    y[0], y[1, 5] = np.nan, np.inf
    result = fit_batch(DECAY, y, SHARED_RATE, options={"record": ["residual_norm"]})
    assert "2 of 6" in warned(result)["curves_failed"] and not result.converged
    np.testing.assert_allclose(table(result)[2:], table(expected), rtol=1e-12)
    assert result.curves.residual_norm[3][-1] ** 2 == pytest.approx(result.curves.rss[3])


def test_a_global_fit_with_errors_in_x_is_refused():
    with pytest.raises(lsq_core.LsqError) as refusal:
        fit_batch(DECAY, decays(), SHARED_RATE, sigma=1, sigma_x={"x": 1})
    assert refusal.value.code == "unsupported_combination"


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shared", [("f", "k"), ("f", "q")])
def test_a_shared_rate_goes_to_the_term_that_has_it_in_common(shared, seed):
    def decays(x, s, f, k, q):
        return s * (f * np.exp(-k * x) + (1 - f) * np.exp(-q * x))

    usual = {"s": 5, "f": 0.2, "k": 3, "q": 0.2}
    truth = near(usual, COUNT, seed=seed)
    for name in shared:
        truth[:, list(usual).index(name)] = usual[name]
    y = measured(decays, truth, 0.01)
    params = {name: {"shared": True} for name in shared}
    result = fit_batch("y = s*(f*exp(-k*x) + (1 - f)*exp(-q*x))", y, params)
    assert result.rss <= np.sum((y - measured(decays, truth, 0)) ** 2)
