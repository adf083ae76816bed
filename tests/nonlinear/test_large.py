"""Many points, and many parameters."""

import numpy as np
import pytest

import lsq_core
from benchmarks.measure import peak_bytes
from lsq_core.linalg.triangle import merged, triangle_of
from lsq_core.runtime.control import Control
from lsq_core.solvers.nonlinear.solve import minimise
from lsq_core.spec.errors import LsqError
from lsq_core.spec.options import Options
from tests.nonlinear.local import NAMED, descend, prepared
from tests.nonlinear.sparse_problems import broyden_tridiagonal, survey

INEXACT = ["inexact_gauss_newton", "inexact_levenberg_marquardt"]


def peak(count, width=0.8):
    x = np.linspace(-5, 5, count)
    y = 3 * np.exp(-(((x - 0.3) / width) ** 2)) + np.random.default_rng(0).normal(0.5, 0.1, count)
    params = {"a": 2, "m": 0.3 + width / 2, "w": 1.5 * width, "c": 0}
    return {"model": "y = a*exp(-((x - m)/w)^2) + c", "data": {"x": x, "y": y}, "params": params}


@pytest.mark.parametrize("width", [3, 60])
def test_blocks_of_rows_reduce_to_the_triangle_of_the_whole(width):
    matrix = np.random.default_rng(0).normal(size=(1500, width)) * np.logspace(-30, 30, width)
    triangle = merged([triangle_of(part.T.copy()) for part in np.split(matrix, [2, 1100])])
    error = np.abs(triangle) - np.abs(np.linalg.qr(matrix, "r"))
    assert np.abs(error / np.linalg.norm(matrix, axis=0)).max() < 1e-14


@pytest.mark.parametrize("method", ["auto", *(name for name in NAMED if name not in INEXACT)])
def test_a_long_fit_never_holds_its_jacobian(method):
    problem, found = prepared(peak(500_000)), []

    def solve():
        control = Control(threads=lambda: 1)
        found.append(minimise(problem, problem.parameters.start, method, Options(), control))

    descend(peak(50), method)  # compiling is no part of it
    assert peak_bytes(solve) < 500_000 * 4 * 8 / 3
    assert found[0].run.stop.converged
    assert found[0].values == pytest.approx([3, 0.3, 0.8, 0.5], abs=2e-3)


def test_the_answer_does_not_depend_on_the_number_of_threads():
    one, three = (descend(peak(150_000), control=Control(threads=lambda n=n: n)) for n in (1, 3))
    assert one.values.tolist() == three.values.tolist()


@pytest.mark.parametrize(("width", "leaps"), [(0.8, True), (2e-4, False)])
def test_auto_leaps_to_the_minimum_of_a_sample_only_if_that_is_like_the_whole(width, leaps):
    auto, plain = (descend(peak(200_000, width), name) for name in ("auto", "levenberg_marquardt"))
    assert auto.values == pytest.approx(plain.values, rel=1e-9)
    assert auto.run.history.rss[0] == plain.run.history.rss[0]
    assert (auto.run.history.rss[1] != plain.run.history.rss[1]) == leaps


@pytest.mark.parametrize("method", INEXACT)
@pytest.mark.parametrize("size", [10_000, 100_000])
def test_memory_grows_with_the_non_zeros(method, size):
    (request, residuals), found = broyden_tridiagonal(size), []
    problem = prepared(request)
    descend(broyden_tridiagonal(5)[0], method)

    def solve():
        found.append(minimise(problem, problem.parameters.start, method, Options(), Control()))

    assert peak_bytes(solve) < 250 * 3 * size
    assert found[0].run.stop.converged and np.abs(residuals(found[0].values)).max() < 1e-12


@pytest.mark.parametrize("method", ["auto", *INEXACT])
def test_a_survey_of_ten_thousand_coordinates_is_recovered(method):
    request, truth = survey(71)
    result = lsq_core.solve(request | {"method": method})
    assert result.converged and result.method.startswith("inexact") == (method != "auto")
    assert np.abs([result.params["px"].value, result.params["py"].value] - truth).max() < 1e-10


@pytest.mark.parametrize("method", INEXACT)
@pytest.mark.parametrize("anchored", [True, False])
def test_inexact_steps_end_where_exact_ones_do(method, anchored):
    request, _ = survey(11, noise=0.01, anchored=anchored)
    inexact, exact = descend(request, method), descend(request, "levenberg_marquardt")
    assert inexact.run.stop.converged and exact.run.stop.converged
    assert inexact.cost == pytest.approx(exact.cost, rel=1e-12)


@pytest.mark.parametrize("method", INEXACT)
def test_a_long_chain_is_solved_although_its_gradient_starts_at_rounding_level(method):
    size = 10_000
    t = np.linspace(0, 1, size + 2)
    request = {
        "residuals": ["2*p[i] - p[i - 1] - p[i + 1] + h^2*(p[i] + i*h + 1)^3/2"],
        "params": {"p": {"start": t * (t - 1), "fixed": [True, *[False] * size, True]}},
        "data": {"i": np.arange(1, size + 1), "h": t[1]},
    }
    minimum = descend(request, method)
    assert minimum.run.stop.converged and minimum.run.history.inner_iterations.sum() < 1000
    assert np.abs(minimum.values - (2 / (2 - t) - t - 1)).max() < 1e-6


@pytest.mark.parametrize("method", INEXACT)
def test_a_large_problem_meets_the_optimality_conditions_on_its_bounds(method):
    index = np.arange(3000)
    y = 2 + 1.5 * np.sin(index / 50) + np.random.default_rng(0).normal(0, 0.5, len(index))
    request = {
        "residuals": ["exp(p[k]) - y", "3*(p[i + 1] - p[i])"],
        "params": {"p": {"start": np.full(len(index), 0.1), "min": 0, "max": 1}},
        "data": {"i": index[:-1], "k": index, "y": y},
    }
    minimum = descend(request, method)
    p = minimum.values
    gradient = (np.exp(p) - y) * np.exp(p) - 9 * np.diff(np.diff(p), prepend=0, append=0)
    assert minimum.run.stop.converged and (p == 0).any() and (p == 1).any()
    assert np.abs(np.clip(p - gradient, 0, 1) - p).max() < 1e-7


def test_a_dense_method_names_those_that_serve_a_large_problem():
    with pytest.raises(LsqError, match="inexact_levenberg_marquardt"):
        descend(broyden_tridiagonal(10_000)[0], "newton")
