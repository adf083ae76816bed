"""Digits on NIST's nonlinear problems, and outcomes on those of Moré, Garbow and Hillstrom."""

import numpy as np

import lsq_core
from benchmarks.measure import Report
from tests.nonlinear.local import NAMED
from tests.nonlinear.mgh import PROBLEMS
from tests.reference import NIST_NONLINEAR, nist_nonlinear

SECOND_ORDER = ("newton", "hybrid_bfgs", "dennis_gay_welsch")


def certified(report, method):
    digits, of_errors, others = [], [], []
    for name in NIST_NONLINEAR:
        problem = nist_nonlinear(name)
        for start in (1, 2):
            result = lsq_core.solve(problem.request(start, method=method))
            digits.append(problem.digits(result) if result.converged else 0.0)
            if name != "Lanczos1":
                of_errors.append(problem.stderr_digits(result))
            if digits[-1] < 8:
                ended = f"rss × {result.rss / problem.rss:.3g}" if result.converged else "said so"
                others.append(f"{name}/{start} ({ended})")
    auto = method == "auto"
    report.figure(
        f"{method}: NIST runs of 54 with 8 digits",
        54 - len(others),
        at_least=54 if auto else None,
        note=", ".join(others),
    )
    report.figure("  mean digits", np.maximum(digits, 0).mean(), at_least=10 if auto else None)
    if auto:
        report.figure("  fewest digits", min(digits), at_least=8)
        report.figure("  fewest digits of a standard error", min(of_errors), at_least=6)


def standard(report, method):
    results = {
        name: lsq_core.solve(problem.request() | {"method": method})
        for name, problem in PROBLEMS.items()
    }
    unfinished = [name for name, result in results.items() if not result.converged]
    wrong = [
        name
        for name, result in results.items()
        if result.converged and not PROBLEMS[name].is_minimum(result.rss)
    ]
    solved = len(results) - len(unfinished) - len(wrong)
    report.figure(f"  MGH problems of {len(results)} solved", solved, note=", ".join(unfinished))
    report.figure("  converged elsewhere", len(wrong), at_most=0, note=", ".join(wrong))
    steps = results["brown_dennis"].iterations
    report.figure("  steps on Brown–Dennis", steps, at_most=60 if method in SECOND_ORDER else None)


def main():
    report = Report()
    for method in ("auto", *NAMED):
        certified(report, method)
        standard(report, method)
    report.finish()


if __name__ == "__main__":
    main()
