"""What sets each method apart, checked against its textbook formula."""

from itertools import pairwise

import numpy as np
import pytest

from lsq_core.linalg.dense_qr import DenseQR
from lsq_core.runtime.control import Control
from lsq_core.solvers.nonlinear.block_system import BlockSystem
from lsq_core.solvers.nonlinear.methods.dennis_gay_welsch import updated
from lsq_core.solvers.nonlinear.methods.levenberg_marquardt import step_within
from tests.nonlinear.local import NAMED, descend
from tests.nonlinear.mgh import PROBLEMS

T = np.linspace(0, 4, 20)
Y = 3 * np.exp(-0.7 * T) + 0.05 * np.sin(9 * T)


def decay(y=Y, a=1.0, k=4.0):
    return {"model": "y = a*exp(-k*t)", "data": {"t": T, "y": y}, "params": {"a": a, "k": k}}


def linearised(a, k):
    shape = np.exp(-k * T)
    return np.column_stack([shape, -a * T * shape]), a * shape - Y


def errors_of(minimum, above):
    """The distances of the accepted iterates from the last, until rounding takes over."""
    moved = np.r_[True, np.diff(minimum.run.iterates, axis=0).any(axis=1)]
    errors = np.linalg.norm(minimum.run.iterates[moved] - minimum.values, axis=1)
    return errors[errors > above]


def assert_quadratic(errors):
    assert len(errors) >= 3
    assert np.log(errors[-1] / errors[-2]) / np.log(errors[-2] / errors[-3]) > 1.7


def test_gauss_newton_converges_quadratically_when_the_residuals_vanish():
    assert_quadratic(errors_of(descend(decay(3 * np.exp(-0.7 * T)), "gauss_newton"), 1e-13))


def test_gauss_newton_steps_along_the_least_squares_solution():
    run = descend(decay(), "gauss_newton", max_iter=4).run
    assert run.history.step_size.min() < 1
    for (x, following), size in zip(pairwise(run.iterates), run.history.step_size[1:], strict=True):
        jacobian, residuals = linearised(*x)
        assert following - x == pytest.approx(size * np.linalg.lstsq(jacobian, -residuals)[0])


def test_gauss_newton_takes_the_shortest_step_when_rank_is_lost():
    minimum = descend({"residuals": ["a + 2*b - 5"], "params": {"a": 0, "b": 0}}, "gauss_newton")
    assert minimum.run.stop.converged and minimum.values == pytest.approx([1, 2])


@pytest.mark.parametrize("damping", ["diagonal", "identity"])
@pytest.mark.parametrize("method", ["marquardt", "levenberg_marquardt"])
def test_damped_steps_solve_the_damped_normal_equations(method, damping):
    run = descend(decay(), method, damping=damping, max_iter=6).run
    diagonal = np.zeros(2)
    assert run.history.damping.max() > 0
    for row, (x, following) in enumerate(pairwise(run.iterates), 1):
        jacobian, residuals = linearised(*x)
        normal = jacobian.T @ jacobian
        diagonal = np.maximum(diagonal, np.diag(normal)) if damping == "diagonal" else np.ones(2)
        damped = normal + run.history.damping[row] * np.diag(diagonal)
        step = np.linalg.solve(damped, -jacobian.T @ residuals)
        assert following - x == pytest.approx(step * run.history.accepted[row])


def test_marquardt_damps_less_after_a_good_step_and_more_after_a_bad_one():
    history = descend(PROBLEMS["rosenbrock"].request(), "marquardt").run.history
    assert not history.accepted.all()
    assert list(np.diff(history.damping[1:]) < 0) == list(history.accepted[1:-1])


@pytest.mark.parametrize(("damping", "same"), [("diagonal", True), ("identity", False)])
def test_marquardt_iterates_ignore_units_only_with_diagonal_damping(damping, same):
    rescaled = decay(k=4e6) | {"model": "y = a*exp(-k*t/1e6)"}
    plain, other = (
        descend(request, "marquardt", damping=damping, max_iter=8).run.iterates
        for request in (decay(), rescaled)
    )
    assert np.allclose(plain[:8], other[:8] / [1, 1e6], rtol=1e-9) == same


@pytest.mark.parametrize("name", ["rosenbrock", "meyer", "wood", "jennrich_sampson"])
def test_levenberg_marquardt_damps_only_to_reach_the_edge_of_its_region(name):
    history = descend(PROBLEMS[name].request(), "levenberg_marquardt").run.history
    filled, damped = (history.scaled_step_norm / history.radius)[1:], history.damping[1:] > 0
    assert damped.any()
    assert np.abs(filled[damped] - 1).max() <= 0.1 + 1e-9 and filled.max() <= 1.1 + 1e-9


def test_levenberg_marquardt_factors_the_jacobian_once_an_iteration(monkeypatch):
    factored, point = [], BlockSystem.point
    monkeypatch.setattr(BlockSystem, "point", lambda self, x: factored.append(x) or point(self, x))
    run = descend(decay(), "levenberg_marquardt").run
    assert run.history.damping.max() > 0
    assert len(factored) == run.iterations + 1


def test_newton_converges_quadratically_with_large_residuals():
    minimum = descend(PROBLEMS["brown_dennis"].request(), "newton")
    assert minimum.cost > 1e4
    assert_quadratic(errors_of(minimum, 1e-13))


def test_newton_is_safeguarded_where_the_hessian_is_indefinite():
    minimum = descend({"residuals": ["p^2 - 4"], "params": {"p": 0.5}}, "newton")
    assert list(minimum.run.history.hessian[[1, -1]]) == ["gauss_newton", "newton"]
    assert minimum.values == pytest.approx([2], rel=1e-14)


def test_hybrid_bfgs_switches_on_how_far_the_last_step_cut_the_objective():
    history = descend(PROBLEMS["brown_dennis"].request(), "hybrid_bfgs").run.history
    fast = history.rss[1:-1] <= 0.9 * history.rss[:-2]
    assert fast.any() and not fast.all()
    assert list(history.hessian[2:]) == list(np.where(fast, "gauss_newton", "bfgs"))


def test_dennis_gay_welsch_meets_the_secant_condition_unless_it_skips():
    random = np.random.default_rng(0)
    for _ in range(20):
        half, (step, change, sharp) = random.normal(size=(5, 5)), random.normal(size=(3, 5))
        old = half + half.T
        new = updated(old, step, change, sharp)
        assert new == pytest.approx(new.T)
        if change @ step > 0:
            assert new @ step == pytest.approx(sharp)
        else:
            assert new == pytest.approx(old * min(1, abs(step @ sharp / (step @ old @ step))))


def test_dennis_gay_welsch_is_superlinear_with_large_residuals():
    errors = errors_of(descend(PROBLEMS["brown_dennis"].request(), "dennis_gay_welsch"), 1e-11)
    rates = errors[1:] / errors[:-1]
    assert rates[-3:].prod() < 1e-3 < rates[-9:-6].prod()


@pytest.mark.parametrize("seed", range(10))
def test_a_step_on_an_indefinite_model_beats_every_other_in_the_region(seed):
    random = np.random.default_rng(seed)
    residuals = random.normal(size=3) * (seed > 1)  # with no gradient, it is the hard case
    half, scales = random.normal(size=(3, 3)), random.uniform(0.1, 10, 3)
    model = DenseQR(random.normal(size=(3, 3)), residuals, half + half.T - 4 * np.eye(3))
    with np.errstate(all="ignore"):
        step, _ = step_within(model, scales, 1.0, 1e-14)
    assert np.linalg.norm(scales * step) == pytest.approx(1, abs=0.1)
    rivals = random.normal(size=(300, 3))
    rivals *= 0.9 / np.linalg.norm(scales * rivals, axis=1, keepdims=True)
    assert model.gain(step) >= max(map(model.gain, rivals))


@pytest.mark.parametrize("method", NAMED)
def test_the_history_falls_from_the_start_to_the_answer(method):
    minimum = descend(decay(), method)
    history, (jacobian, residuals) = minimum.run.history, linearised(*minimum.values)
    assert minimum.method == method and len(history.rss) == minimum.run.iterations + 1
    assert history.rss[0] == pytest.approx(np.sum(linearised(1, 4)[1] ** 2))
    assert (np.diff(history.rss) <= 0).all()
    assert history.rss[-1] == pytest.approx(residuals @ residuals, rel=1e-13)
    assert minimum.factor.T @ minimum.factor == pytest.approx(jacobian.T @ jacobian)


@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize("tolerance", ["ftol", "xtol", "gtol"])
def test_a_given_tolerance_is_the_only_one_that_applies(method, tolerance):
    loose, endless = (descend(decay(), method, **{tolerance: value}).run for value in (1e-3, 0))
    assert loose.stop.reason == tolerance and loose.iterations < endless.iterations
    assert endless.stop.converged and endless.stop.reason in ("no_progress", "zero_gradient")


@pytest.mark.parametrize("method", NAMED)
def test_a_solve_that_is_cut_short_keeps_its_best_point(method):
    limited = descend(decay(), method, max_iter=2)
    assert (limited.run.stop.reason, limited.run.iterations) == ("max_iter", 2)
    assert limited.cost == pytest.approx(np.sum(linearised(*limited.values)[1] ** 2))
    cancelled = descend(decay(), method, Control(lambda progress: True)).run
    assert cancelled.stop.reason == "cancelled" and not cancelled.stop.converged
