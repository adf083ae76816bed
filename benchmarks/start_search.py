"""Fits with no starts and no options: the reference problems, and generated families.

python -m benchmarks.start_search [--draws 15] [--first-seed 5000] [--groups implicit …]
"""

import argparse

import numpy as np

import lsq_core
from benchmarks.measure import Report
from lsq_core.warmup import warm_up
from tests.reference import NIST_NONLINEAR, nist_nonlinear
from tests.search.families import HELD_OUT, IMPLICIT, MANY_PEAKS, TUNED, WAVES, draw_case
from tests.search.lab import lab_problems

# Lanczos1's certified rss is the rounding of its data, and cannot be compared relatively.
ROUNDING_RSS = 1e-23
# The families, and the percentage of their draws that must be solved.
GROUPS = {
    "tuned": (TUNED, 98),
    "held-out": (HELD_OUT, 98),
    "many-peak": (MANY_PEAKS, 95),
    "mixed-wave": (WAVES, 95),
    "implicit": (IMPLICIT, 95),
}


def reference_problems(report):
    nist = {name: (each := nist_nonlinear(name), each.rss) for name in NIST_NONLINEAR}
    groups = {
        "NIST": {name: (each.request(), rss) for name, (each, rss) in nist.items()},
        "laboratory": lab_problems(),
    }
    seconds = {}
    for group, problems in groups.items():
        missed = []
        for name, (request, rss) in problems.items():
            result = lsq_core.solve(request)
            seconds[name] = result.seconds
            if not (result.converged and result.rss <= rss * (1 + 1e-7) + ROUNDING_RSS):
                missed.append(name)
        solved = len(problems) - len(missed)
        report.figure(f"{group} problems solved", solved, at_least=len(problems), note=missed or "")
    slowest = max(seconds, key=seconds.get)
    report.figure("median seconds", np.median(list(seconds.values())), at_most=0.3)
    report.figure("most seconds", seconds[slowest], at_most=5, note=slowest)


def generated(report, label, families, target, seeds):
    missed, seconds = [], []
    for name in families:
        for seed in seeds:
            case = draw_case(name, seed)
            result = lsq_core.solve(case.request)
            seconds.append(result.seconds)
            if not case.is_solved_by(result):
                missed.append(f"{name} {seed}")
    title = f"{len(families)} {label} families, {len(seconds)} draws"
    solved = 100 * (1 - len(missed) / len(seconds))
    report.figure(f"{title}: % solved", solved, at_least=target, note=", ".join(missed))
    report.figure(f"{title}: median seconds", np.median(seconds))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=15, help="of each family")
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--groups", nargs="*", choices=GROUPS, default=GROUPS)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.draws)
    warm_up()
    report = Report()
    reference_problems(report)
    for label in arguments.groups:
        generated(report, label, *GROUPS[label], seeds)
    report.finish()


if __name__ == "__main__":
    main()
