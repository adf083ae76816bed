"""Each method on the problems of Moré, Garbow and Hillstrom."""

import pytest

import lsq_core
from tests.nonlinear.local import NAMED, descend
from tests.nonlinear.mgh import PROBLEMS


@pytest.mark.parametrize("method", NAMED)
def test_a_method_reaches_a_known_minimum_or_says_that_it_did_not(method):
    solved = 0
    for name, problem in PROBLEMS.items():
        minimum = descend(problem.request(), method, max_iter=150)
        assert problem.is_minimum(minimum.cost) or not minimum.run.stop.converged, name
        solved += minimum.run.stop.converged
    assert solved >= 21


@pytest.mark.parametrize("name", PROBLEMS)
def test_auto_solves_them_all(name):
    result = lsq_core.solve(PROBLEMS[name].request())
    assert result.converged and PROBLEMS[name].is_minimum(result.rss)


@pytest.mark.parametrize("method", ["newton", "hybrid_bfgs", "dennis_gay_welsch", "auto"])
def test_second_order_methods_are_quick_on_brown_dennis(method):
    minimum = descend(PROBLEMS["brown_dennis"].request(), method)
    assert minimum.run.stop.converged and minimum.run.iterations <= 40
    assert minimum.cost == pytest.approx(85822.2016, rel=1e-9)


def test_gauss_newton_is_slow_on_brown_dennis():
    run = descend(PROBLEMS["brown_dennis"].request(), "gauss_newton", max_iter=200).run
    assert not run.stop.converged
