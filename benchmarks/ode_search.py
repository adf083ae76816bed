"""Differential equations with no starts: the share of generated draws that are solved.

python -m benchmarks.ode_search [--draws 25] [--first-seed 9000] [--families chain …]
"""

import argparse

import numpy as np

import lsq_core
from benchmarks.measure import Report
from lsq_core.warmup import warm_up
from tests.ode.families import FAMILIES, draw_case


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=25, help="of each family")
    parser.add_argument("--first-seed", type=int, default=9000)
    parser.add_argument("--families", nargs="*", choices=FAMILIES, default=FAMILIES)
    arguments = parser.parse_args()
    warm_up()
    report = Report()
    for name in arguments.families:
        missed, seconds = [], []
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.draws):
            case = draw_case(name, seed)
            result = lsq_core.solve(case.request)
            seconds.append(result.seconds)
            if not case.is_solved_by(result):
                missed.append(str(seed))
        note = f"median {np.median(seconds):.2f} s, most {max(seconds):.1f} s " + ", ".join(missed)
        solved = 100 * (1 - len(missed) / len(seconds))
        report.figure(f"{name}: % solved", solved, at_least=90, note=note)
    report.finish()


if __name__ == "__main__":
    main()
