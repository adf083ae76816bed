"""Public problems with certified or published answers."""

import numpy as np
import pytest
import scipy.io

import lsq_core
from tests.linear.problems import COURSE_RSS, codes, course, design, distance, harwell_boeing, solve
from tests.reference import NIST_LINEAR, digits, nist_linear, reference_path


@pytest.mark.parametrize("name", NIST_LINEAR)
def test_nist_as_a_matrix_and_as_a_formula(name):
    certified, least = nist_linear(name), 7 if name == "Filip" else 12.5
    result = solve(design(certified), certified.data["y"])
    assert digits(result.x, list(certified.values.values()), cap=15) >= least
    assert digits(result.stderr, list(certified.stderr.values())) >= (6.5 if least == 7 else 11)
    assert codes(result) == ({"ill_conditioned"} if name == "Filip" else set())
    assert certified.digits(lsq_core.solve(certified.request()), cap=15) >= least


@pytest.mark.parametrize("method", ["auto", "lsqr", "lsmr"])
@pytest.mark.parametrize(
    ("name", "norms"),
    [("illc1033", (0.752157868699, 10302.315199)), ("well1850", (1.27813934642, 16184.102514))],
)
def test_harwell_boeing(name, norms, method):
    files = {"A": f"{name}.mtx", "b": f"{name}_rhs1.mtx"}
    files = {field: reference_path("sparse", file) for field, file in files.items()}
    result = lsq_core.solve({"method": method}, files=files)
    assert result.converged and not result.warnings
    assert digits((result.residual_norm, np.linalg.norm(result.x)), norms) >= 10
    A, b = harwell_boeing(name)
    assert np.linalg.norm(A.T @ (A @ result.x - b)) < 1e-10


@pytest.mark.parametrize("method", ["auto", "lsqr", "lsmr"])
def test_maragal_has_its_minimum_norm(method):
    result = lsq_core.solve({"method": method}, files=reference_path("sparse", "Maragal_1.mat"))
    assert (result.converged, result.rank, codes(result)) == (True, 10, {"rank_deficient"})
    assert digits(np.linalg.norm(result.x), 1.4626103346) >= 10


@pytest.mark.parametrize("options", [{}, {"preconditioner": "jacobi"}])
@pytest.mark.parametrize("name", ["bcsstk01", "nos4"])
def test_cg_solves_the_positive_definite_sets(name, options):
    path = reference_path("sparse", f"{name}.mtx")
    b = scipy.io.mmread(path, spmatrix=False).toarray().sum(axis=1)
    request = {"kind": "quadratic", "method": "cg", "b": b, "options": options}
    result = lsq_core.solve(request, files={"A": path})
    assert result.converged and not result.warnings
    assert distance(result.x, np.ones_like(b)) < 1e-10


@pytest.mark.parametrize(
    ("ftol", "iterations", "excess", "projection"),
    [
        (1e-10, 1493, 1.52e-8, 1.58e-5),
        (1e-11, 1749, 1.54e-9, 4.60e-6),
        (1e-12, 2007, 1.54e-10, 1.39e-6),
        (1e-13, 2264, 1.56e-11, None),
        (1e-14, 2523, 1.56e-12, None),
        (1e-15, 2745, None, None),
        (1e-16, 2837, None, None),
    ],
)
def test_steepest_descent_repeats_the_published_table(ftol, iterations, excess, projection):
    """Where a figure is None, rounding decides it."""
    result = solve(
        *course(), "steepest_descent", {"ftol": ftol, "record": ["excess", "projection"]}
    )
    assert result.iterations == pytest.approx(iterations, rel=0 if projection else 0.03)
    assert result.history.iteration.tolist() == list(range(result.iterations + 1))
    if excess:
        assert result.history.excess[-1] == pytest.approx(excess, rel=0.15, abs=0)
    if projection:
        assert abs(result.history.projection[-2]) == pytest.approx(projection, rel=0.01)


def test_steepest_descent_under_other_limits():
    stopped = solve(*course(), "steepest_descent", {"max_iter": 499})
    assert stopped.rss == pytest.approx(1.3782286658048, rel=1e-13)
    finished = solve(*course(), "steepest_descent", {"xtol": 1e-14})
    assert finished.iterations == pytest.approx(5350, rel=0.03)


def test_a_mat_file_over_http(service):
    files = {"file": reference_path("course", "Matrix_A_b.mat").read_bytes()}

    def result(**fields):
        accepted = service.http.post("/solve", files=files, data=fields)
        assert accepted.status_code == 202
        return service.http.get(accepted.headers["Location"], params={"wait": 100}).json()["result"]

    assert digits(result()["rss"], COURSE_RSS, cap=16) >= 15
    descent = result(method="steepest_descent", options='{"ftol": 1e-10}')
    assert descent["history"]["iteration"] == list(range(1493 + 1))
