"""How often the 95% intervals of a fit of differential equations contain the truth.

python -m benchmarks.ode_coverage [DRAWS]

Each draw is another experiment of the `enzyme` family, fitted without starts.
"""

import sys

import numpy as np

import lsq_core
from benchmarks.measure import Report
from tests.ode.families import draw_case

FIRST_SEED = 20_000


def main(draws=1000):
    hits = {"linear": [], "profile": []}
    for seed in range(FIRST_SEED, FIRST_SEED + draws):
        case = draw_case("enzyme", seed)
        linear = lsq_core.solve(case.request)
        starts = {name: each.value for name, each in linear.params.items()}
        profile = lsq_core.solve(case.request | {"params": starts, "intervals": "profile"})
        for kind, result in (("linear", linear), ("profile", profile)):
            ends = np.array([result.params[name].ci95 for name in case.truth], float).T
            truth = np.array([*case.truth.values()])
            hits[kind].append(~(truth < ends[0]) & ~(truth > ends[1]))  # an end may be open
    report = Report()
    for kind, found in hits.items():
        for name, share in zip(case.truth, 100 * np.mean(found, axis=0), strict=True):
            report.figure(f"{kind} interval of {name}, %", share, at_least=93, at_most=97)
    report.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
