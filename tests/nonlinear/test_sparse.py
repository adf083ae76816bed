"""Sparse factors: their answers and errors against dense QR's, and when each solver is chosen."""

import numpy as np
import pytest
from scipy import sparse

import lsq_core
from benchmarks.measure import peak_bytes
from lsq_core.linalg.sparse.analysis import analyse_gram
from lsq_core.runtime.blas import blas_threads
from lsq_core.runtime.control import Control
from tests.linear.problems import codes, detail
from tests.nonlinear.geometry import bundle_request, pose_request, read_bundle, read_poses
from tests.nonlinear.sparse_problems import survey


def solve(request, solver=None, **fields):
    with blas_threads(1):  # or the dense solves crawl on a busy machine
        return lsq_core.solve(request | {"options": {"linear_solver": solver}} | fields)


def column(result, field):
    return np.hstack([getattr(each, field) for each in result.params.values()])


def decays(curves=250):
    """Each has its own amplitude and offset, and all share a rate."""
    rng, curve, t = np.random.default_rng(0), *np.divmod(np.arange(6 * curves), 6)
    y = rng.uniform(1, 3, curves)[curve] * np.exp(-0.7 * t) + rng.normal(0, 0.02, len(t))
    return {
        "residuals": ["a[c]*exp(-k*t) + b[c] - y"],
        "params": {"a": np.ones(curves), "b": np.zeros(curves), "k": 1},
        "data": {"c": curve, "t": t, "y": y},
    }


@pytest.mark.parametrize("seed", range(24))
def test_a_factor_has_the_rank_the_inverse_and_the_fill_of_the_matrix(seed):
    rng = np.random.default_rng(seed)
    columns = int(rng.integers(1, 260))
    shape, density = (2 * columns, columns), min(1, rng.uniform(1, 6) / columns)
    J = sparse.random_array(shape, density=density, rng=rng, data_sampler=rng.standard_normal)
    if seed % 3 == 0:  # a column that is coupled to all, and one that repeats others
        J = sparse.hstack([J, np.ones((shape[0], 1)), J @ (rng.random((columns, 1)) < 0.05)])
    units = 10 ** rng.uniform(-8, 8, J.shape[1])
    plain, J = J.toarray(), sparse.csr_array(J.toarray() * units)
    gram, analysis = analyse_gram(J, 1e9, ["sparse_cholesky", "schur"][seed % 2])
    factor = analysis.factor(gram.values(J.data), Control())
    assert len(factor.pinned) == len(units) - np.linalg.matrix_rank(plain)
    normal, side = plain.T @ plain, rng.standard_normal(len(units))
    normal[factor.pinned, factor.pinned] += (factor.scales / units)[factor.pinned] ** 2
    lengths = np.sqrt(normal.diagonal())
    inverse = np.linalg.inv(normal / lengths / lengths[:, None])
    assert factor.inverse_diagonal * (units * lengths) ** 2 == pytest.approx(inverse.diagonal())
    found = factor.solve(side * units * lengths) * units * lengths
    assert np.linalg.norm(found - inverse @ side) < 1e-7 * np.linalg.norm(found)
    order = analysis.fill.order
    coupled = ((plain != 0).T @ (plain != 0))[np.ix_(order, order)] | np.eye(len(order), dtype=bool)
    for j in range(len(order)):
        coupled[j:, j:] |= np.outer(coupled[j:, j], coupled[j:, j])
    assert analysis.fill.entries == np.tril(coupled).sum()


def test_the_order_leaves_about_as_little_fill_as_superlus():
    links = sparse.eye_array(59, 60) - sparse.eye_array(59, 60, k=1)
    eye = sparse.eye_array(60)
    J = sparse.vstack([sparse.kron(links, eye), sparse.kron(eye, links)], "csr")
    J.eliminate_zeros()
    H = sparse.csc_array(J.T @ J + sparse.eye_array(3600))
    peer = sparse.linalg.splu(H, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    assert analyse_gram(J, 1e9)[1].fill.entries < 1.15 * peer.L.nnz


@pytest.fixture(scope="module")
def network():
    request = survey(17, noise=0.01)[0] | {"derived": {"gap": "px[40] - py[200]"}}
    return request, solve(request, "dense")


@pytest.mark.parametrize(
    ("method", "solver"),
    [
        *(("auto", solver) for solver in (None, "sparse_cholesky", "schur", "cg")),
        *((method, "sparse_cholesky") for method in ("gauss_newton", "marquardt")),
        ("levenberg_marquardt", "schur"),
        ("inexact_gauss_newton", None),
    ],
)
def test_every_solver_gives_the_values_and_the_errors_of_dense_qr(network, method, solver):
    request, dense = network
    result = solve(request, solver, method=method)
    assert result.converged and result.dof == dense.dof and codes(result) == codes(dense)
    assert column(result, "value") == pytest.approx(column(dense, "value"), abs=1e-9)
    assert column(result, "stderr") == pytest.approx(column(dense, "stderr"), rel=1e-7)
    assert result.derived["gap"].stderr == pytest.approx(dense.derived["gap"].stderr, rel=1e-7)


@pytest.mark.parametrize("fields", [{}, {"loss": {"name": "huber", "scale": 0.04}}])
def test_uncoupled_groups_are_found_and_go_with_bounds_and_losses(fields):
    request = decays() | fields
    request["params"]["b"] = {"start": np.zeros(250), "min": 0}
    result = solve(request)
    starts = {name: {"start": each.value, "min": 0} for name, each in result.params.items()}
    dense = solve(request, "dense", params=starts)
    assert "250 groups" in result.choice and "Schur complement in 1 unknown," in result.choice
    assert result.converged and "at_bound" in codes(result)
    assert column(result, "value") == pytest.approx(column(dense, "value"), abs=1e-8)
    assert column(result, "stderr") == pytest.approx(column(dense, "stderr"), rel=1e-6)


def test_a_free_network_reports_its_gauge_and_has_errors_for_what_that_leaves_alone():
    request = survey(17, noise=0.01, anchored=False)[0]
    request["derived"] = {"span": "hypot(px[0] - px[288], py[0] - py[288])", "dx": "px[0] - px[1]"}
    result, dense = solve(request), solve(request, "dense")
    assert result.converged and result.rss == pytest.approx(dense.rss, rel=1e-12)
    assert result.dof == dense.dof == result.n_points - 2 * 17**2 + 3
    assert "3 such free directions" in detail(result, "unidentifiable")
    assert np.isnan([*column(result, "stderr"), result.derived["dx"].stderr]).all()
    assert result.derived["span"].stderr == pytest.approx(dense.derived["span"].stderr, rel=1e-6)


def tangle(size):
    """Random links, whose factor is nearly dense in any order."""
    rng = np.random.default_rng(0)
    truth, (i, j) = rng.uniform(1, 2, size), rng.integers(0, size, (2, 8 * size))
    data = {"i": i, "j": j, "y": truth[i] * truth[j]}
    return {"residuals": ["p[i]*p[j] - y"], "params": {"p": np.ones(size)}, "data": data}, truth


@pytest.mark.parametrize("solver", [None, "sparse_cholesky", "schur"])
def test_a_factor_too_large_for_memory_gives_way_to_cg_before_it_is_allocated(solver, monkeypatch):
    (request, truth), found = tangle(6000), []
    solve(tangle(600)[0], solver)
    monkeypatch.setenv("LSQ_MAX_ARRAY_MB", "32")
    assert peak_bytes(lambda: found.append(solve(request, solver))) < 16 * 2**20
    (result,) = found
    assert result.method == "inexact_levenberg_marquardt" and "would not fit" in result.choice
    assert result.converged and result.params["p"].value == pytest.approx(truth, rel=1e-10)


def test_a_factorisation_can_be_cancelled():
    request, calls = tangle(5000)[0] | {"options": {"linear_solver": "sparse_cholesky"}}, []
    result = lsq_core.solve(request, monitor=lambda progress: calls.append(progress) or True)
    assert (result.stop_reason, result.iterations, len(calls)) == ("cancelled", 0, 1)


def test_the_pose_graph_reaches_its_minimum():
    result = lsq_core.solve(pose_request(*read_poses()))
    assert result.converged and result.rss == pytest.approx(289.725891, abs=1e-6)
    assert result.iterations < 20 and np.isfinite(column(result, "stderr")).all()


def test_the_cameras_reach_the_cost_of_ceres_although_some_points_have_no_depth():
    result = lsq_core.solve(bundle_request(*read_bundle()))
    assert result.converged and result.rss / 2 < 13_344.32 and result.iterations < 50
    assert "Schur complement in 441 unknowns" in result.choice
    assert "grows without limit" in detail(result, "unidentifiable")
    assert np.isnan(result.params["tx"].stderr).all()
    assert np.isfinite(result.params["f"].stderr).all()
