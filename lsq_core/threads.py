"""Runs work that releases the GIL on the threads that a solve may use."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from lsq_core.control import Control

Outcome = TypeVar("Outcome")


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
