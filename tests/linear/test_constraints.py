"""Linear constraints, against their optimality conditions and an independent solver."""

import daqp
import numpy as np
import pytest
from scipy import linalg, optimize, sparse

from lsq_core import LsqError
from tests.linear.problems import (
    codes,
    conditioned,
    detail,
    distance,
    minimise,
    noisy,
    of_rank,
    solve,
)


def polyhedron(rng, count):
    """Around a point that meets it, through which many rows pass. Some repeat or combine others."""
    inside, rows = rng.standard_normal(count), int(rng.integers(1, 3 * count))
    G = rng.standard_normal((rows, count)) * (rng.random((rows, count)) < 0.7)
    equal = np.arange(rows) < rng.integers(0, count // 2 + 1)
    G, equal = np.vstack([G, 3 * G[:2], G[0] + G[-1]]), np.r_[equal, equal[:2], False]
    slack = np.where(equal, 0.0, rng.choice([0, 0.5, np.inf, np.inf], (2, len(G))))
    room = rng.choice([0, 1, np.inf, np.inf], (2, count))
    ends = (
        np.r_[inside - room[0], G @ inside - slack[0]],
        np.r_[inside + room[1], G @ inside + slack[1]],
    )
    return np.vstack([np.eye(count), G]), *ends


def in_units(G, lower, upper, units, sizes):
    """The fields of a request for x/units, with each row of G times its size."""
    count = len(units)
    rows = {"A": G[count:] * units * sizes[:, None]}
    rows |= {"min": lower[count:] * sizes, "max": upper[count:] * sizes}
    bounds = {"min": lower[:count] / units, "max": upper[:count] / units}
    return {"constraints": [rows], "bounds": bounds}


def assert_optimal(gradient, G, lower, upper, x, size):
    """x is feasible, and the gradient is a positive mix of the normals of the active rows."""
    values, near = G @ x, 1e-9 * (1 + np.abs(x).max())
    assert (values >= lower - near).all() and (values <= upper + near).all()
    normals = np.vstack([G[values <= lower + near], -G[values >= upper - near], 0 * G[:1]])
    assert optimize.lsq_linear(normals.T, gradient, (0, np.inf), "bvls").cost < (1e-9 * size) ** 2


def peer(H, g, G, lower, upper):
    ends = np.clip([upper, lower], -1e30, 1e30)
    x, _, status, _ = daqp.solve(H, g, G, *ends, np.zeros(len(G), np.int32), primal_tol=1e-10)
    return x if status > 0 else None


@pytest.mark.parametrize("seed", range(120))
def test_the_optimality_conditions_hold_in_any_units_with_redundant_and_degenerate_rows(seed):
    rng = np.random.default_rng(seed)
    rows, count = rng.integers(3, 25), rng.integers(2, 14)
    A = conditioned(rng, rows, count, 10 ** rng.uniform(0, 5))
    if seed % 4 == 0:
        A = of_rank(rng, rows, count, rng.integers(1, min(rows, count))) / 100
    b, (G, lower, upper) = 3 * rng.standard_normal(rows), polyhedron(rng, count)
    units, sizes = 10 ** rng.uniform(-9, 9, count), 10 ** rng.uniform(-9, 9, len(G) - count)
    scale = 10 ** rng.uniform(-12, 12)
    result = solve(A * units * scale, b * scale, **in_units(G, lower, upper, units, sizes))
    x = result.x * units
    assert result.converged and result.method == "active_set"
    assert_optimal(A.T @ (A @ x - b), G, lower, upper, x, np.linalg.norm(b) + np.linalg.norm(x))
    assert np.all(np.diff(result.history.rss) <= 1e-9 * result.history.rss[0])
    if rows >= count and np.linalg.cond(A) < 1e3:
        expected = peer(A.T @ A, -A.T @ b, G, lower, upper)
        assert expected is None or distance(x, expected) < 1e-7


@pytest.mark.parametrize("seed", range(40))
def test_a_contradiction_is_named_by_rows_that_a_linear_program_finds_infeasible(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 9))
    G, lower, upper = polyhedron(rng, count)
    lower[-1] = upper[-1] = 0.0
    pair = rng.standard_normal((2, count))
    G = np.vstack([G, pair, pair.sum(axis=0)])
    lower, upper = (
        np.r_[lower, 1, 1, -np.inf],
        np.r_[upper, np.inf, np.inf, 2 - 10 ** -rng.uniform(0, 4)],
    )
    units, sizes = 10 ** rng.uniform(-9, 9, count), 10 ** rng.uniform(-9, 9, len(G) - count)
    A, b = noisy(seed, 12, count)
    with pytest.raises(LsqError) as refusal:
        solve(A * units, b, **in_units(G, lower, upper, units, sizes))
    names = [f"x[{at}]" for at in range(count)] + [
        f"constraints.0[{at}]" for at in range(len(sizes))
    ]
    named = [name in refusal.value.detail for name in names]
    rows = optimize.LinearConstraint(G[named], lower[named], upper[named])
    assert refusal.value.code == "no_solution" and sum(named) <= count + 1
    assert optimize.milp(np.zeros(count), constraints=rows, bounds=(-np.inf, np.inf)).status == 2


def test_errors_and_freedom_are_those_of_the_problem_with_an_unknown_substituted():
    A, b = noisy(columns=3)
    result = solve(A, b, constraints={"A": [[1, 1, 1], [2, 2, 2]], "equals": [1, 2]})
    rest = solve(A[:, :2] - A[:, 2:], b - A[:, 2])
    assert result.dof == rest.dof == 28 and not result.warnings
    assert result.x == pytest.approx([*rest.x, 1 - rest.x.sum()], rel=1e-14)
    assert result.stderr[:2] == pytest.approx(rest.stderr, rel=1e-12)
    active = solve(A, b, constraints=[{"A": [1, 1, 1], "min": 1}, {"A": [1, 0, 0], "max": 1e3}])
    assert active.stderr == pytest.approx(result.stderr) and active.dof == 28
    assert "edge of constraints.0." in detail(active, "at_bound")


def test_an_equality_can_determine_what_the_data_do_not():
    A = np.column_stack([np.ones(6), np.repeat(np.eye(3), 2, axis=0)])
    b = np.array([1.0, 2, 4, 5, 8, 10])
    effects = solve(A, b, constraints={"A": [0, 1, 1, 1], "equals": 0})
    assert effects.x == pytest.approx([5, -3.5, -0.5, 4]) and not effects.warnings
    loose = solve(A, b, constraints={"A": [0, 1, -1, 0], "equals": -3})
    assert codes(loose) == {"rank_deficient"} and loose.x == pytest.approx(np.linalg.pinv(A) @ b)


@pytest.mark.parametrize("seed", range(10))
def test_a_quadratic_takes_bounds_and_constraints(seed):
    rng = np.random.default_rng(seed)
    root, g = rng.standard_normal((12, 7)), 9 * rng.standard_normal(7)
    H, (G, lower, upper) = root.T @ root, polyhedron(rng, 7)
    result = minimise(H, g, c=2, **in_units(G, lower, upper, np.ones(7), np.ones(len(G) - 7)))
    assert_optimal(H @ result.x - g, G, lower, upper, result.x, np.linalg.norm(g))
    assert result.objective == pytest.approx(result.x @ H @ result.x / 2 - g @ result.x + 2)


@pytest.mark.parametrize("seed", range(16))
def test_many_sides_get_the_answers_and_errors_that_each_gets_alone(seed):
    rng = np.random.default_rng(seed)
    A = conditioned(rng, 15, 5, 100) * 10 ** rng.uniform(-3, 3, 5)
    B = rng.standard_normal((15, 40)) * 10 ** rng.uniform(-9, 0, 40) + (seed % 2) * rng.random(40)
    fields = [
        {"bounds": {"min": 0}},
        {"bounds": {"min": 0, "max": 0.8}, "constraints": {"A": np.ones(5), "equals": 1}},
        {"constraints": {"A": np.diff(np.eye(5), axis=0), "min": 0}, "sigma": rng.random(15) + 1},
        {"bounds": {"min": 0}, "ridge": {"weight": 1e-3, "operator": "diff1"}},
    ][seed // 4]
    together, alone = solve(A, B, **fields), [solve(A, b, **fields) for b in B.T[:12]]
    assert together.converged and len(together.history.rss) == 2
    assert together.history.rss[-1] == pytest.approx(together.rss)
    for x, stderr, one in zip(together.x.T, together.stderr.T, alone, strict=False):
        assert distance(x, one.x) < 1e-9
        assert stderr == pytest.approx(one.stderr, rel=1e-7, abs=0, nan_ok=True)


def test_many_sides_of_a_wide_ill_conditioned_matrix_agree_with_nnls():
    rng, times = np.random.default_rng(0), np.arange(1, 21)
    A = np.exp(-times[:, None] / np.geomspace(0.5, 200, 40))
    B = A @ (rng.random((40, 50)) < 0.1) + rng.normal(0, 1e-3, (20, 50))
    result = solve(A, B, bounds={"min": 0})
    expected = [optimize.nnls(A, b, maxiter=10_000)[1] for b in B.T]
    assert result.converged and result.x.min() == 0
    assert linalg.norm(A @ result.x - B, axis=0) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("fields", "code", "field"),
    [
        ({"constraints": ["x > 1"]}, "invalid_request", "constraints.0"),
        ({"constraints": [{"A": [1, 1]}]}, "invalid_request", "constraints.0"),
        ({"constraints": [{"A": [1, 1], "equal": 1}]}, "unknown_field", "constraints.0.equal"),
        ({"constraints": [{"A": [1, 1, 1], "min": 1}]}, "shape_mismatch", "constraints.0.A"),
        ({"constraints": [{"A": [1, 1], "min": [1, 2]}]}, "shape_mismatch", "constraints.0.min"),
        ({"constraints": [{"A": [1, None], "min": 1}]}, "not_finite", "constraints.0.A"),
        ({"constraints": [{"A": [1, 1], "min": 2, "max": 1}]}, "no_solution", "constraints"),
        ({"constraints": [{"A": [0, 0], "equals": 1}]}, "no_solution", "constraints"),
        (
            {"constraints": {"A": [1, 1], "min": 0}, "method": "qr"},
            "unsupported_combination",
            "constraints",
        ),
        ({"ridge": {"weight": "auto"}}, "invalid_request", "ridge.weight"),
        ({"ridge": {"operator": "diff2"}}, "shape_mismatch", "ridge.operator"),
        ({"ridge": {"operator": "diff3"}}, "missing_variable", "ridge.operator"),
    ],
)
def test_bad_input_names_its_field(fields, code, field):
    with pytest.raises(LsqError) as refusal:
        solve(*noisy(columns=2), **fields)
    assert (refusal.value.code, refusal.value.field) == (code, field)


@pytest.mark.parametrize("seed", range(40))
def test_sparse_multipliers_end_where_the_dense_active_set_does(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 14))
    (A, b), (G, lower, upper) = noisy(seed, 20, count, 100), polyhedron(rng, count)
    units, sizes = 10 ** rng.uniform(-9, 9, count), 10 ** rng.uniform(-9, 9, len(G) - count)
    fields = in_units(G, lower, upper, units, sizes)
    result = solve(A * units, 5 * b, options={"linear_solver": "sparse_cholesky"}, **fields)
    dense = solve(A * units, 5 * b, **fields)
    assert result.converged and codes(result) <= {"at_bound"}
    assert distance(result.x * units, dense.x * units) < 1e-9


def rising(count):
    y = np.linspace(0, 3, count) + np.random.default_rng(0).normal(0, 0.5, count)
    steps = sparse.eye_array(count - 1, count, k=1) - sparse.eye_array(count - 1, count)
    return sparse.eye_array(count), y, {"A": steps, "min": 0}


def test_a_large_monotone_fit_agrees_with_pooling_adjacent_violators():
    A, y, monotone = rising(5000)
    result = solve(A, y, constraints=monotone, bounds={"max": 2.5})
    assert result.converged and "sparse" in result.choice and result.x.max() == 2.5
    assert distance(result.x, np.minimum(optimize.isotonic_regression(y).x, 2.5)) < 1e-10


@pytest.mark.parametrize("kind", ["linear", "quadratic"])
def test_a_sum_of_all_the_unknowns_does_not_fill_the_factor(kind):
    A, y, _ = rising(50_000)
    total = {"A": np.ones(len(y)), "equals": 1000}
    result = solve(A, y, kind=kind, constraints=total, bounds={"min": 0})
    level = optimize.brentq(lambda at: np.maximum(y - at, 0).sum() - 1000, 0, 9, xtol=1e-15)
    assert result.converged and distance(result.x, np.maximum(y - level, 0)) < 1e-10
    assert np.array_equal(result.x == 0, y < level)


def test_a_large_contradiction_is_named():
    A, y, monotone = rising(1500)
    falls = {"A": np.eye(1500)[3] - np.eye(1500)[5], "min": 0.1}
    with pytest.raises(LsqError, match=r"0\[3\], constraints.0\[4\] and constraints.1 together"):
        solve(A, y, constraints=[monotone, falls])
