"""The projection against SciPy, and the periodogram against known frequencies."""

import numpy as np
from pytest import approx
from scipy.optimize import lsq_linear

from lsq_core.problem.building.fit import prepare_fit
from lsq_core.problem.building.sources import gather_variables
from lsq_core.runtime.control import Control
from lsq_core.search.landscape import Landscape
from lsq_core.search.periodogram import strongest_frequencies
from lsq_core.search.restarts import candidate_starts
from lsq_core.search.search_problem import search_problem
from lsq_core.spec.validation import parse_request
from tests.search.fits import noisy

X = np.linspace(0, 5, 700)
Y = noisy(4 * np.exp(-1.3 * X) - 1 + X, 0.05)
SIGMA = 0.05 + X / 50


def decay(**params):
    data = {"x": X, "y": Y}
    request = parse_request(
        {"model": "y = a*exp(-k*x) + c + x", "data": data, "sigma": SIGMA, "params": params}
    )
    return prepare_fit(request, gather_variables(request, [])).problem


def landscape_of(problem):
    searched = search_problem(problem, problem.parameters.fixed)
    return Landscape(searched, searched.data, Control())


def test_projection_solves_the_weighted_and_bounded_linear_problem():
    rates = [0.2, 1.3, 40.0]
    found = landscape_of(decay(c={"min": -0.5})).minimise(np.array([[0, 0, k] for k in rates]))
    for rate, values, cost in zip(rates, *found, strict=True):
        basis = np.column_stack([np.exp(-rate * X), np.ones_like(X)]) / SIGMA[:, None]
        peer = lsq_linear(basis, (Y - X) / SIGMA, ([-np.inf, -0.5], np.inf), method="bvls")
        assert (*values[:2], cost) == approx((*peer.x, 2 * peer.cost))


def test_descent_arrives_from_afar_and_passes_over_a_start_that_overflows():
    found = landscape_of(decay()).minimise(np.array([[0, 0, 30.0], [0, 0, -1e3]]), steps=50)
    assert found.values[0] == approx([4, -1, 1.3], rel=0.02)
    assert found.costs[1] == np.inf


def test_candidate_starts_are_in_the_order_of_the_problem():
    assert candidate_starts(decay(), 0, Control())[0] == approx([4, 1.3, -1], rel=0.02)


def test_periodogram_ranks_two_waves_in_uneven_samples():
    x = 1e6 + np.random.default_rng(0).uniform(0, 50, 300)
    frequencies, powers = strongest_frequencies(x, np.sin(31 * x) + 0.6 * np.cos(2.2 * x) + 9, 1)
    assert frequencies[:2] == approx([31, 2.2], abs=0.02)
    assert powers[1] == approx(0.36, abs=0.12)
