"""How often each kind of 95% interval and band contains the truth, in seeded simulations.

    python -m benchmarks.coverage [DRAWS]

A kind's coverage over all experiments must be 93% to 97%. So must each experiment's, once there are
draws enough to tell: sampling alone moves it by 22%/√DRAWS.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measure import Report
from lsq_core.runtime.control import available_threads
from tests.intervals.experiments import EXPERIMENTS, KINDS

TARGET = {"at_least": 93, "at_most": 97}
ENOUGH_TO_JUDGE_ONE = 1000


def covered(name, seed):
    return EXPERIMENTS[name].covered(seed)


def show(hits):
    """`hits` has, for each experiment, what each draw covered."""
    report = Report()
    for kind in KINDS:
        shares = {
            name: 100 * np.mean([draw[kind] for draw in draws], axis=0)
            for name, draws in hits.items()
            if kind in draws[0]
        }
        for name, each in shares.items():
            target = TARGET if len(hits[name]) >= ENOUGH_TO_JUDGE_ONE else {}
            spread = f"its quantities: {each.min():.1f} to {each.max():.1f}"
            report.figure(f"{kind}, {name}, %", each.mean(), note=spread, **target)
        report.figure(f"{kind}, all experiments, %", np.mean(list(shares.values())), **TARGET)
    report.finish()


def seeds_of(name, draws):
    """No two experiments share their noise."""
    first = list(EXPERIMENTS).index(name) * 1_000_000
    return range(first, first + draws)


def main(draws=250):
    with ProcessPoolExecutor(available_threads(), None, threadpool_limits, (1,)) as pool:
        pending = {
            name: pool.map(covered, [name] * draws, seeds_of(name, draws), chunksize=10)
            for name in EXPERIMENTS
        }
        show({name: list(each) for name, each in pending.items()})


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
