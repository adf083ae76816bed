"""Sparse least squares through `lsq_core.solve`, beside SciPy's `lsqr` and `lsmr`."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

import lsq_core
from benchmarks.measure import Report, fastest, peak_bytes
from tests.linear.problems import distance, harwell_boeing

PEERS = {
    "lsqr": lambda A, b, steps: linalg.lsqr(A, b, atol=0, btol=0, conlim=0, iter_lim=steps),
    "lsmr": lambda A, b, steps: linalg.lsmr(A, b, atol=0, btol=0, conlim=0, maxiter=steps),
}


def ill_conditioned(report, method):
    """SciPy is stopped at the first hundred steps at which it is as accurate as it gets."""
    A, b = harwell_boeing("illc1033")
    exact = lsq_core.solve({"A": A, "b": b}).x

    def ours():
        return lsq_core.solve({"A": A, "b": b, "method": method})

    reached = distance(ours().x, exact)
    wanted = 2 * max(reached, distance(PEERS[method](A, b, 10_000)[0], exact))
    steps = next(
        steps
        for steps in range(3000, 10_001, 100)
        if distance(PEERS[method](A, b, steps)[0], exact) <= wanted
    )
    (seconds, result), (peer_seconds, (x, *_)) = fastest(
        ours, lambda: PEERS[method](A, b, steps), repeats=7
    )
    assert result.converged and reached < 1e-10
    assert len(result.history.rss) == result.iterations + 1
    note = (
        f"{1e3 * seconds:.0f} ms, {result.iterations} steps, error {reached:.0e}; "
        f"SciPy {1e3 * peer_seconds:.0f} ms, {steps} steps, error {distance(x, exact):.0e}"
    )
    report.figure(f"{method} on illc1033: × SciPy", peer_seconds / seconds, at_least=2, note=note)


def random_problem(rows, columns, per_row=10):
    rng = np.random.default_rng(0)
    # One entry in each tenth of a row, so that none repeats.
    band = columns // per_row
    indices = rng.integers(0, band, (rows, per_row)) + band * np.arange(per_row)
    starts = np.arange(0, indices.size + 1, per_row, dtype=np.int32)
    entries = (rng.standard_normal(indices.size), indices.astype(np.int32).ravel(), starts)
    A = sparse.csr_array(entries, shape=(rows, columns))
    return A, A @ rng.standard_normal(columns) + 0.01 * rng.standard_normal(rows)


def large(report):
    A, b = random_problem(1_000_000, 100_000)

    def ours():
        return lsq_core.solve({"A": A, "b": b})

    (seconds, result), (full_seconds, full), (loose_seconds, loose) = fastest(
        ours, lambda: linalg.lsmr(A, b, atol=1e-14, btol=1e-14), lambda: linalg.lsmr(A, b)
    )
    assert result.converged and not result.warnings and distance(result.x, full[0]) < 1e-10
    name = "1,000,000 × 100,000"
    note = (
        f"{seconds:.2f} s, {result.iterations} steps; SciPy {full_seconds:.2f} s, {full[2]} steps"
    )
    report.figure(f"{name}: × SciPy's lsmr at 1e-14", full_seconds / seconds, at_least=1, note=note)
    note = f"SciPy {loose_seconds:.2f} s, error {distance(loose[0], result.x):.0e}"
    report.figure(f"{name}: × SciPy's lsmr by default", loose_seconds / seconds, note=note)
    report.figure(f"{name}: extra bytes a non-zero", peak_bytes(ours) / A.nnz, at_most=12)


def main():
    report = Report()
    for method in PEERS:
        ill_conditioned(report, method)
    large(report)
    report.finish()


if __name__ == "__main__":
    main()
