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


def covers(interval, truth):
    """One end may be open. A fit that gives no interval has missed."""
    if interval is None or np.isnan(interval).all():
        return False
    return not (truth < interval[0] or truth > interval[1])


def main(draws=1000):
    hits = {"linear": [], "profile": []}
    for seed in range(FIRST_SEED, FIRST_SEED + draws):
        case = draw_case("enzyme", seed)
        linear = lsq_core.solve(case.request)
        starts = {name: each.value for name, each in linear.params.items()}
        profile = lsq_core.solve(case.request | {"params": starts, "intervals": "profile"})
        for kind, result in (("linear", linear), ("profile", profile)):
            hits[kind].append(
                [covers(result.params[name].ci95, x) for name, x in case.truth.items()]
            )
    report = Report()
    for kind, found in hits.items():
        for name, share in zip(case.truth, 100 * np.mean(found, axis=0), strict=True):
            report.figure(f"{kind} interval of {name}, %", share, at_least=93, at_most=97)
    report.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
