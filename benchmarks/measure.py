"""What the benchmarks share: timing side by side, and a report that fails on a missed target."""

import sys
import time
import tracemalloc


def fastest(*contenders, repeats=3):
    """(best seconds, answer) of each callable. They take turns, so that noise hits all alike."""
    best = [(float("inf"), None)] * len(contenders)
    for _ in range(repeats):
        for index, contender in enumerate(contenders):
            started = time.perf_counter()
            answer = contender()
            best[index] = (min(best[index][0], time.perf_counter() - started), answer)
    return best


def peak_bytes(work):
    """The most that Python, NumPy and numba hold at once during `work`, beyond what they held."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


class Report:
    """Prints a line a figure. `finish` exits with 1 if any missed its target."""

    def __init__(self):
        self.missed = []

    def figure(self, name, value, *, at_least=None, at_most=None, note=""):
        met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
        limits = (("≥", at_least), ("≤", at_most))
        target = " ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)
        verdict = f"{target} {'ok' if met else 'MISSED'}" if target else ""
        print(f"{name:<60} {value:>10.4g}  {verdict:<16} {note}", flush=True)
        if not met:
            self.missed.append(name)

    def finish(self):
        sys.exit(f"Missed: {'; '.join(self.missed)}" if self.missed else 0)
