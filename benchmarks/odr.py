"""Orthogonal distance regression: agreement and speed against odrpack, and growth with size."""

import numpy as np

from benchmarks.measure import Report, fastest, peak_bytes
from lsq_core import solve
from tests.odr.problems import FAMILIES, TIGHT, RandomProblem, values_of

TIMED = ("line", "decay", "peak", "surface")


def agreement(report):
    problems = [RandomProblem.draw(family, seed) for family in FAMILIES for seed in range(100, 125)]
    pairs = [(solve(each.request(errors="scaled")), each.by_odrpack(**TIGHT)) for each in problems]
    same = [(a, b) for a, b in pairs if abs(a.rss / b.sum_square - 1) < 1e-9 and a.converged]
    report.figure(f"of {len(pairs)} random problems, with odrpack's rss", len(same), at_least=196)
    # A point beside a peak has a foot on each flank, and each choice is a local minimum.
    excess = max((a.rss / b.sum_square - 1) * a.dof if a.converged else np.inf for a, b in pairs)
    report.figure("most by which chi-square is higher in the others", excess, at_most=0.1)
    apart = max((abs(values_of(a) - b.beta) / b.sd_beta).max() for a, b in same)
    report.figure("values apart by at most, in standard errors", apart, at_most=1e-3)
    apart = max(abs(values_of(a, "stderr") / b.sd_beta - 1).max() for a, b in same)
    report.figure("standard errors apart by at most, relatively", apart, at_most=1e-3)


def against_odrpack(report, family):
    problem = RandomProblem.draw(family, 0, points=100_000, error=0.05)
    request = problem.request()
    (ours, result), (theirs, peer) = fastest(lambda: solve(request), problem.by_odrpack)
    assert result.converged and result.rss <= peer.sum_square * (1 + 1e-9)
    assert (abs(values_of(result) - peer.beta) < 0.1 * peer.sd_beta).all()
    note = f"{ours:.3f} s against {theirs:.3f} s"
    report.figure(f"{family}, 100,000 points: × odrpack", theirs / ours, at_least=2, note=note)


def growth(report):
    small, large = (
        RandomProblem.draw("decay", 0, points=points, error=0.05).request()
        for points in (100_000, 1_000_000)
    )
    (short, _), (long, result) = fastest(lambda: solve(small), lambda: solve(large))
    assert result.converged and abs(result.reduced_chi_square - 1) < 0.01
    less, more = peak_bytes(lambda: solve(small)), peak_bytes(lambda: solve(large))
    report.figure("10 × the points: × the time", long / short, at_most=13, note=f"{long:.2f} s")
    report.figure(
        "10 × the points: × the memory", more / less, at_most=11, note=f"{more >> 20} MiB"
    )


def correlated(report):
    problem = RandomProblem.draw("decay", 0, points=2000, error=0.05)
    request = problem.request()
    dense = request | {"sigma_x": {}, "covariance_x": {"x": np.diag(problem.sigma_x[0] ** 2)}}
    ((seconds, result),) = fastest(lambda: solve(dense), repeats=1)
    assert np.allclose(values_of(result), values_of(solve(request)), rtol=1e-9)
    report.figure("covariance_x of 2,000 points, seconds", seconds)


def main():
    report = Report()
    agreement(report)
    for family in TIMED:
        against_odrpack(report, family)
    growth(report)
    correlated(report)
    report.finish()


if __name__ == "__main__":
    main()
