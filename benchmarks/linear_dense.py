"""Dense least squares through `lsq_core.solve`, beside `numpy.linalg.lstsq`."""

import numpy as np

import lsq_core
from benchmarks.measure import Report, fastest, peak_bytes
from tests.linear.problems import conditioned, distance

SHAPES = ((1_000_000, 50), (100_000, 200), (20_000, 1000))
# The least speed-up, and how far the answers may differ: lstsq itself loses cond·eps and more.
CONDITIONS = {1: (3, 1e-12), 1e10: (1.5, 1e-4)}


def problem(rows, columns, condition):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((rows, columns))
    if condition > 1:
        # Mixed, so that scaling the columns does not help.
        A = A @ conditioned(rng, columns, columns, condition)
    return A, A @ rng.standard_normal(columns) + 1e-3 / condition * rng.standard_normal(rows)


def compare(report, rows, columns, condition):
    A, b = problem(rows, columns, condition)
    target, agreement = CONDITIONS[condition]

    def ours():
        return lsq_core.solve({"A": A, "b": b})

    def peer():
        # By default lstsq would cut the rank of the taller matrices at this condition.
        return np.linalg.lstsq(A, b, rcond=1e-14)[0]

    (seconds, result), (peer_seconds, x) = fastest(ours, peer, repeats=4)
    assert result.converged and result.rank == columns
    assert distance(result.x, x) < agreement
    name = f"{rows:,} × {columns:,}, condition {condition:g}"
    note = f"{result.method} {seconds:.3f} s, lstsq {peer_seconds:.2f} s"
    report.figure(f"{name}: × lstsq", peer_seconds / seconds, at_least=target, note=note)
    limit = 0.25 if columns < 1000 else None
    report.figure(f"{name}: extra memory / A", peak_bytes(ours) / A.nbytes, at_most=limit)


def main():
    report = Report()
    for shape in SHAPES:
        for condition in CONDITIONS:
            compare(report, *shape, condition)
    report.finish()


if __name__ == "__main__":
    main()
