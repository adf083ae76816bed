"""Runs work that releases the GIL on the threads that a solve may use."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from lsq_core.runtime.control import Control
from lsq_core.spec.codes import StopReason

Outcome = TypeVar("Outcome")

_SECONDS_BETWEEN_LOOKS = 0.05


class Watch:
    """Lets any thread learn whether to stop, though only the solve's own may ask its control."""

    def __init__(self, control: Control | None) -> None:
        self._control, self._owner = control, threading.current_thread()
        self._reason: StopReason | None = None

    def interruption(self, **progress: float) -> StopReason | None:
        if self._control is not None and threading.current_thread() is self._owner:
            self._reason = self._control.interruption(**progress)
        return self._reason


def map_ranges(
    work: Callable[[int, int], Outcome], count: int, size: int, control: Control | None = None
) -> list[Outcome]:
    """`work(start, stop)` for each range of `size` among `count` items, in order.

    The ranges do not depend on the number of threads, so neither does a sum of the outcomes.
    """
    starts = range(0, count, size)
    helpers = min(control.threads(), len(starts)) - 1 if control and len(starts) > 1 else 0
    if helpers <= 0:
        return [work(start, min(start + size, count)) for start in starts]

    pending = iter(starts)
    outcomes: dict[int, Outcome] = {}
    float_errors = np.geterr()

    def drain() -> None:
        try:
            with np.errstate(**float_errors):
                for start in pending:
                    outcomes[start] = work(start, min(start + size, count))
        finally:
            list(pending)  # after an error, leaves the other threads nothing to begin

    # No thread outlives the call: a worker process may fork.
    with ThreadPoolExecutor(helpers) as pool:
        futures = [pool.submit(drain) for _ in range(helpers)]
        drain()
    for future in futures:
        future.result()
    return [outcomes[start] for start in starts]


class _Relayed(Control):
    """Of a solve on another thread than that which asks the real control."""

    def __init__(self, time_limit: float | None, threads: int) -> None:
        super().__init__(threads=lambda: threads)
        self.time_limit = time_limit
        self.reason: StopReason | None = None

    def interruption(self, **progress: float) -> StopReason | None:
        return self.reason


def map_solves(solves: Sequence[Callable[[Control], Outcome]], control: Control) -> list[Outcome]:
    """Side by side. Each runs, if only to see from its control that it must stop."""
    workers, outcomes = min(control.threads(), len(solves)), list[Outcome]()
    if workers <= 1:
        for solve in solves:
            control.interruption(done=len(outcomes), total=len(solves))
            outcomes.append(solve(control.quiet()))
        return outcomes
    relayed = _Relayed(control.time_limit, control.threads() // workers)
    relayed.reason = control.interruption(done=0, total=len(solves))
    with ThreadPoolExecutor(workers) as pool:
        futures = [pool.submit(solve, relayed) for solve in solves]
        try:
            while (waiting := wait(futures, _SECONDS_BETWEEN_LOOKS)).not_done:
                relayed.reason = control.interruption(done=len(waiting.done), total=len(solves))
        finally:
            relayed.reason = StopReason.CANCELLED  # after Ctrl-C, so that the pool can end
    return [future.result() for future in futures]
