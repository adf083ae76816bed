"""Bounds the work on results: how much runs at once, and how many replies are under way.

Large and small results each have a lane, so that no small plot waits for a large export. Whoever
waits for a lane holds nothing but a connection.
"""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from functools import partial
from typing import Any, TypeVar

_Answer = TypeVar("_Answer")

PLACES_OF_AN_OWNER = 12
_PLACES = 2 * PLACES_OF_AN_OWNER


class Lane:
    """One thread: the work mostly holds the GIL, so more would only add memory and delay polls."""

    def __init__(self, name: str) -> None:
        self._threads = ThreadPoolExecutor(1, name)
        self._places = asyncio.Semaphore(_PLACES)
        self._places_of: dict[str, asyncio.Semaphore] = _for_each(PLACES_OF_AN_OWNER)
        self._turns_of: dict[str, asyncio.Semaphore] = _for_each(1)

    @asynccontextmanager
    async def place(self, owner: str) -> AsyncIterator[None]:
        """Held from a reply's first work until its client has taken the last piece."""
        async with self._places_of[owner], self._places:
            yield

    async def run(self, owner: str, work: Callable[..., _Answer], *args: Any) -> _Answer:
        """An owner queues one piece of work at a time, so the owners take turns."""
        async with self._turns_of[owner]:
            return await asyncio.get_running_loop().run_in_executor(self._threads, work, *args)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)


def _for_each(count: int) -> dict[str, asyncio.Semaphore]:
    return defaultdict(partial(asyncio.Semaphore, count))
