"""Runs work that releases the GIL on the threads that a solve may use."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from lsq_core.runtime.control import Control
from lsq_core.spec.codes import StopReason

Outcome = TypeVar("Outcome")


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
