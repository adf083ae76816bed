import numpy as np
import pytest
from scipy.optimize import least_squares

from lsq_core.formula.parse import parse
from lsq_core.kernels import machine_code
from lsq_core.models.formula import FormulaModel
from lsq_core.models.model import Expression
from lsq_core.problem.batch import Curves
from lsq_core.problem.losses import LOSSES, Loss
from lsq_core.runtime.control import Control
from lsq_core.solvers.many_fits import solve
from lsq_core.solvers.many_fits.solve import ManyFits
from lsq_core.solvers.many_fits.state import STOP_REASONS
from lsq_core.spec.options import Options

X = np.linspace(0, 8, 41)
START = np.array([40.0, 0.8, 6.0])


def decay(p, x=X):
    return p[..., 0, None] * np.exp(-p[..., 1, None] * x) + p[..., 2, None]


def slopes(p, x=X):
    fall = np.exp(-p[1] * x)
    return np.stack([fall, -p[0] * x * fall, np.ones_like(x)], axis=1)


def fitter(loss=None, free=(0, 1, 2), text="a*exp(-k*x) + c"):
    formula = parse(text, "model")
    model = FormulaModel(Expression(formula.graph, formula.root), tuple("akc"), ("x",))
    return ManyFits(model, free, LOSSES.get(loss, Loss))


def noisy(count):
    rng = np.random.default_rng(0)
    return decay(START * rng.uniform(0.5, 1.5, (count, 3))) + rng.normal(size=(count, len(X)))


def starts(count):
    return np.tile(START, (count, 1))


def by_scipy(y, sigma=1.0, x=X, start=START, **options):
    return least_squares(
        lambda p: (decay(p, x) - y) / sigma,
        start,
        lambda p: (slopes(p, x).T / sigma).T,
        **{"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15} | options,
    )


def test_weights_gaps_and_own_columns_match_scipy():
    rng, y = np.random.default_rng(1), noisy(20)
    x, sigma = X + rng.uniform(0, 0.1, y.shape), rng.uniform(0.5, 2, y.shape)
    gaps = rng.random(y.shape) < 0.2
    y[gaps] = x[gaps] = np.nan
    fits = fitter().fit(Curves({"x": x}, y, sigma), starts(20))
    assert fits.converged.all()
    for k, used in enumerate(~gaps):
        peer = by_scipy(y[k, used], sigma[k, used], x[k, used])
        np.testing.assert_allclose(fits.values[k], peer.x, rtol=1e-7)
        assert fits.rss[k] == pytest.approx(2 * peer.cost, rel=1e-12)
        np.testing.assert_allclose(fits.covariance[k], np.linalg.inv(peer.jac.T @ peer.jac), 1e-5)
        assert fits.neighbours[k] == pytest.approx(
            peer.fun[1:] @ peer.fun[:-1] / fits.rss[k], abs=1e-6
        )
        spread = np.cov(y[k, used], aweights=sigma[k, used] ** -2, ddof=0)
        assert fits.variation[k] == pytest.approx(spread * np.sum(sigma[k, used] ** -2))


def test_bounds_are_met_exactly_and_match_scipy():
    y, lower, upper = noisy(60), np.array([30, 0.7, -np.inf]), np.array([np.inf, 0.9, 6.5])
    fits = fitter().fit(Curves({"x": X}, y), starts(60), lower, upper)
    peers = [by_scipy(row, bounds=(lower, upper)) for row in y]
    assert fits.converged.all()
    np.testing.assert_allclose(fits.values, [peer.x for peer in peers], rtol=1e-6)
    held = (fits.values == lower) | (fits.values == upper)
    assert held.any() and (held == [peer.active_mask != 0 for peer in peers]).all()


@pytest.mark.parametrize("name", ["huber", "soft_l1", "cauchy", "tukey", "poisson"])
def test_a_loss_has_the_reference_objective_and_is_minimised(name):
    rng = np.random.default_rng(2)
    y = rng.poisson(decay(starts(8) / [1, 1, 3])).astype(float)
    y[:, 7] += 30
    y[:, 20] = np.nan
    loss, used = LOSSES[name](None if name == "poisson" else 6.0), ~np.isnan(y[0])
    fits = fitter(name).fit(Curves({"x": X}, y), starts(8), loss_scale=loss.scale)

    def reference(measure, values):
        with np.errstate(all="ignore"):
            return measure(decay(values, X[used]), y[:, used]).sum(axis=1)

    assert fits.converged.all() and (y == 0).any()
    np.testing.assert_allclose(fits.cost, reference(loss.cost, fits.values), rtol=1e-12)
    np.testing.assert_allclose(fits.rss, reference(loss.square, fits.values), rtol=1e-6)
    for move in np.vstack([np.eye(3), -np.eye(3)]):
        assert (reference(loss.cost, fits.values * (1 + 1e-5 * move)) > fits.cost).all()


def test_a_result_has_the_same_bits_in_any_company():
    y, lower = noisy(5000), np.array([0, 0.5, 0])
    alone = fitter().fit(Curves({"x": X}, y[:40]), starts(40), lower).table
    y[40::7], y[41::7, 3], y[42::7, 5] = 0.0, np.inf, np.nan
    order = np.random.default_rng(3).permutation(len(y))
    control = Control(threads=lambda: 3)
    mixed = fitter().fit(Curves({"x": X}, y[order]), starts(len(y)), lower, control=control).table
    np.testing.assert_array_equal(mixed[np.argsort(order)[:40]], alone)


def test_ragged_curves_equal_curves_with_gaps():
    y = noisy(30)
    used = np.arange(len(X)) < np.arange(30)[:, None] + 10
    edges = np.append(0, np.cumsum(used.sum(axis=1)))
    ragged = Curves({"x": np.broadcast_to(X, y.shape)[used]}, y[used], edges=edges)
    padded = Curves({"x": X}, np.where(used, y, np.nan))
    np.testing.assert_array_equal(*(fitter().fit(c, starts(30)).table for c in (ragged, padded)))


def test_one_step_solves_for_linear_parameters_from_many_starts():
    y, tried = noisy(1)[0], starts(50)
    tried[:, 1] = np.geomspace(0.1, 10, 50)
    fits = fitter(free=[0, 2]).fit(Curves({"x": X}, np.tile(y, (50, 1))), tried, max_iter=1)
    exact = [np.linalg.lstsq(slopes(p)[:, [0, 2]], y)[0] for p in tried]
    np.testing.assert_allclose(fits.values[:, [0, 2]], exact, rtol=1e-9)
    np.testing.assert_array_equal(fits.values[:, 1], tried[:, 1])


def test_exact_data_give_the_last_digits_in_any_units():
    units = np.array([1e-30, 1e12, 1e-30])
    truth = START * units * np.random.default_rng(4).uniform(0.5, 1.5, (50, 3))
    fits = fitter().fit(Curves({"x": X / 1e12}, decay(truth, X / 1e12)), starts(50) * units)
    assert fits.converged.all()
    np.testing.assert_allclose(fits.values, truth, rtol=1e-13)


def test_failures_and_dependent_parameters_are_marked():
    tried = starts(2)
    tried[1, 1] = -1e3
    fits = fitter(text="a*c*exp(-k*x)").fit(Curves({"x": X}, noisy(2)), tried)
    assert fits.converged.tolist() == [True, False]
    assert fits.inflation[0] > 1e13 and fits.cost[1] == np.inf


@pytest.mark.parametrize("name", ["ftol", "xtol", "gtol"])
def test_a_given_tolerance_stops_sooner_and_the_history_falls(name):
    curves = Curves({"x": X}, noisy(20))
    fits = fitter().fit(curves, starts(20), options=Options(**{name: 1e-2}), record=True)
    assert {STOP_REASONS[int(status)] for status in fits.status} == {name}
    assert fits.iterations.sum() < fitter().fit(curves, starts(20)).iterations.sum()
    assert not (np.diff(fits.history) > 0).any()
    np.testing.assert_array_equal(fits.history[np.arange(20), fits.iterations], fits.rss)


@pytest.mark.parametrize("narrow", [False, True], ids=["this processor", "narrow vectors"])
@pytest.mark.parametrize(
    ("text", "loss"),
    [
        ("a*exp(-k*x) + c", None),
        ("a*exp(-k*x^4) + c*erf(x)", "huber"),  # its rare paths, and a call to libm
        ("a*exp(-k*x)*cos(x/9) + c + besselj(0, x)", "poisson"),
    ],
)
def test_compiled_code_gives_the_interpreters_bits(monkeypatch, text, loss, narrow):
    y, code = abs(noisy(50)), []
    y[::3, 5], y[7] = np.nan, np.inf
    if narrow:
        triple, name, features = machine_code._processor()
        features = ",".join(each for each in features.split(",") if "avx512" not in each)
        monkeypatch.setattr(
            machine_code, "_processor", lambda: (triple, name, f"{features},-avx512f")
        )

    def compiled(tape, _):
        code.append(machine_code.MachineCode(tape.compiled._emit))
        return code[-1].address

    tables = []
    for address in (lambda *_: 0, compiled):
        monkeypatch.setattr(solve, "_address", address)
        fits = fitter(loss, text=text).fit(Curves({"x": X}, y), starts(50), estimate_scale=True)
        tables.append(fits.table)
    assert code and fits.converged.sum() > 40
    np.testing.assert_array_equal(*tables)


def test_code_is_compiled_once_the_work_has_repaid_it():
    once = machine_code.WhenRepaid(lambda *_: None, seconds=1.0)
    assert [bool(once.address(0.4)) for _ in range(4)] == [False, False, True, True]


@pytest.mark.parametrize("name", ["huber", "soft_l1", "cauchy"])
@pytest.mark.parametrize("by_python", [False, True])
def test_an_estimated_scale_is_that_of_the_residuals_at_its_minimum(name, by_python):
    rng, y, kernel = np.random.default_rng(5), noisy(60), fitter(name)
    y += 1e3 * rng.standard_cauchy(y.shape) * (rng.random(y.shape) < 0.1)
    y[rng.random(y.shape) < np.linspace(0, 0.5, 60)[:, None]] = np.nan
    curves = Curves({"x": X}, y)
    jacobians = solve.block_jacobians(kernel.model, tuple("akc"), curves) if by_python else None
    fits = kernel.fit(curves, starts(60), estimate_scale=True, jacobians=jacobians)
    assert fits.converged.sum() >= 58
    for k in np.flatnonzero(fits.converged & (fits.iterations < 100)):
        used, loss = ~np.isnan(y[k]), LOSSES[name](fits.scale[k])
        residuals = (decay(fits.values[k]) - y[k])[used]
        assert fits.scale[k] == pytest.approx(loss.robust_scale(residuals, 3), rel=1e-5)
        assert fits.dispersion[k] == pytest.approx(loss.dispersion(residuals, 3), rel=1e-5)
        peer = by_scipy(y[k, used], x=X[used], start=fits.values[k], loss=name, f_scale=loss.scale)
        assert fits.values[k] == pytest.approx(peer.x, rel=1e-5)


def test_a_scale_is_found_among_ties_zeros_and_all_magnitudes():
    rng = np.random.default_rng(6)
    y = np.vstack([rng.integers(0, 3, (20, 41)), 10.0 ** rng.uniform(-320, 100, (20, 41))])
    y[0], y[1, 1:], y[2, 2:] = 0.0, 0.0, np.nan
    fits = fitter("huber", ()).fit(Curves({"x": X}, y), np.zeros((40, 3)), estimate_scale=True)
    expected = [LOSSES["huber"]().robust_scale(row[~np.isnan(row)], 0) for row in y]
    np.testing.assert_allclose(fits.scale, expected, rtol=1e-14)
