"""Certified digits on NIST's linear sets, beside `scipy.linalg.lstsq` and the exact solution."""

from scipy import linalg

import lsq_core
from benchmarks.measure import Report
from tests.linear import oracle
from tests.linear.problems import design, solve
from tests.reference import NIST_LINEAR, digits, nist_linear


def main():
    report = Report()
    for name in NIST_LINEAR:
        certified, least = nist_linear(name), 7 if name == "Filip" else 12.5
        A, b = design(certified), certified.data["y"]
        ours, exact, peer = (
            digits(x, list(certified.values.values()), cap=15)
            for x in (solve(A, b).x, oracle.least_squares(A, b), linalg.lstsq(A, b)[0])
        )
        note = f"exact solution of the rounded input {exact:.1f}, lstsq {peer:.1f}"
        report.figure(f"{name} as a matrix: digits", ours, at_least=least, note=note)
        as_formula = certified.digits(lsq_core.solve(certified.request()), cap=15)
        report.figure(f"{name} as a formula: digits", as_formula, at_least=least)
    report.finish()


if __name__ == "__main__":
    main()
