"""Matrices with chosen properties, and short ways to solve and judge them."""

import re

import numpy as np
import scipy.io

import lsq_core
from tests.reference import reference_path

FACTORISATIONS = ("normal", "cholesky", "qr", "svd", "newton")
KRYLOV = ("cg", "lsqr", "lsmr")
ITERATIONS = ("gradient_descent", "steepest_descent", *KRYLOV)
LEAST_SQUARES = ("auto", *FACTORISATIONS, *ITERATIONS, "bvls")
COURSE_RSS = 1.377808508765620


def solve(A, b, method="auto", options=None, **fields):
    return lsq_core.solve({"A": A, "b": b, "method": method, "options": options, **fields})


def minimise(A, b, method="auto", options=None, **fields):
    return solve(A, b, method, options, kind="quadratic", **fields)


def codes(result):
    return {warning.code for warning in result.warnings}


def detail(result, code):
    (found,) = (warning.detail for warning in result.warnings if warning.code == code)
    return found


def distance(x, exact):
    """Relative, in the Euclidean norm."""
    unit = np.max(np.abs(exact)) or 1.0
    return np.linalg.norm((x - exact) / unit) / (np.linalg.norm(exact / unit) or 1.0)


def admitted_error(result):
    """The relative error that the result's warnings own up to."""
    text = " ".join(warning.detail for warning in result.warnings)
    if "16 of the 16 digits" in text or "unbounded" in text:
        return np.inf
    figures = re.findall(r"relative error may be ([\d.e+-]*\d)", text)
    return max(map(float, figures), default=0.0)


def orthonormal(rng, rows, columns):
    return np.linalg.qr(rng.standard_normal((rows, columns)))[0]


def conditioned(rng, rows, columns, condition):
    """Its singular values fall evenly in the logarithm, from 1."""
    rank = min(rows, columns)
    values = np.geomspace(1, 1 / condition, rank)
    return orthonormal(rng, rows, rank) * values @ orthonormal(rng, columns, rank).T


def of_rank(rng, rows, columns, rank):
    """Whole numbers, so that the columns depend on each other exactly."""
    return 1.0 * rng.integers(-9, 10, (rows, rank)) @ rng.integers(-9, 10, (rank, columns))


def with_eigenvalues(rng, values):
    basis = orthonormal(rng, len(values), len(values))
    matrix = basis * values @ basis.T
    return (matrix + matrix.T) / 2


def noisy(seed=0, rows=30, columns=6, condition=4.0):
    rng = np.random.default_rng(seed)
    A = conditioned(rng, rows, columns, condition)
    return A, A @ rng.standard_normal(columns) + 0.05 * rng.standard_normal(rows)


def course():
    variables = scipy.io.loadmat(reference_path("course", "Matrix_A_b.mat"))
    return variables["A"], variables["b"].ravel()


def harwell_boeing(name):
    paths = (reference_path("sparse", f"{name}{end}.mtx") for end in ("", "_rhs1"))
    A, b = (scipy.io.mmread(path, spmatrix=False) for path in paths)
    return A.tocsr(), b.ravel()


def design(certified):
    """The coefficient Bk goes with xk, or with the k-th power of the only x."""
    data, orders = certified.data, [int(name[1:]) for name in certified.values]
    if "x" in data:
        return np.column_stack([data["x"] ** order for order in orders])
    return np.column_stack([data.get(f"x{order}", np.ones_like(data["y"])) for order in orders])
