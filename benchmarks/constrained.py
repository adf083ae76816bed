"""Many non-negative solves beside a loop over SciPy's `nnls`, and a smoother beside `spsolve`."""

import sys

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import spsolve

import lsq_core
from benchmarks.measure import Report, fastest


def mixtures(report, sides):
    """Spectra of six components, of which about half are absent from each sample."""
    rng = np.random.default_rng(0)
    A = np.exp(-(((np.linspace(0, 1, 100)[:, None] - np.linspace(0.1, 0.9, 6)) / 0.15) ** 2))
    shares = rng.random((6, sides)) * (rng.random((6, sides)) < 0.5) + 1e-9
    B = A @ (shares / shares.sum(axis=0)) + rng.normal(0, 0.02, (100, sides))
    request, rows = {"A": A, "b": B, "bounds": {"min": 0}}, np.ascontiguousarray(B.T)
    (seconds, plain), (summed_seconds, summed), (peer_seconds, peer) = fastest(
        lambda: lsq_core.solve(request),
        lambda: lsq_core.solve(request | {"constraints": {"A": np.ones(6), "equals": 1}}),
        lambda: np.array([optimize.nnls(A, b)[0] for b in rows]).T,
        repeats=5,
    )
    assert plain.converged and np.abs(plain.x - peer).max() < 1e-12
    # The optimality conditions: the gradient is least, and equal, on all that is present.
    gradient = A.T @ (A @ summed.x - B)
    assert summed.converged and summed.x.min() >= 0 and np.abs(summed.x.sum(0) - 1).max() < 1e-13
    assert np.abs(gradient - gradient.min(axis=0))[summed.x > 0].max() < 1e-11
    note = f"{seconds:.3f} s; SciPy {peer_seconds:.3f} s"
    report.figure(f"{sides:,} sides: × an nnls loop", peer_seconds / seconds, at_least=3, note=note)
    name, note = "With a sum of one: × that time", f"{summed_seconds:.3f} s"
    report.figure(name, summed_seconds / seconds, at_most=2, note=note)


def smoother(report, count):
    y = np.sin(np.linspace(0, 9, count)) + np.random.default_rng(0).normal(0, 0.2, count)
    eye = sparse.eye_array(count, format="csr")
    bending = sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(count - 2, count))
    request = {"A": eye, "b": y, "ridge": {"weight": 1600, "operator": "diff2"}}
    (seconds, result), (peer_seconds, x), (chosen_seconds, _) = fastest(
        lambda: lsq_core.solve(request),
        lambda: spsolve(sparse.csc_array(eye + 1600 * bending.T @ bending), y),
        lambda: lsq_core.solve(request | {"ridge": {"operator": "diff2"}}),
    )
    assert np.abs(result.x - x).max() < 1e-10
    note = f"{seconds:.4f} s, with gcv {chosen_seconds:.3f} s; SciPy {peer_seconds:.4f} s"
    report.figure(f"Smoother of {count:,}: × spsolve's time", seconds / peer_seconds, note=note)


def main(sides=100_000):
    report = Report()
    mixtures(report, sides)
    smoother(report, 1860)
    smoother(report, sides)
    report.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
