"""Shares a worker's cores among its running tasks: one alone may use them all."""

import threading
import time
from collections.abc import Sequence

from threadpoolctl import ThreadpoolController

from lsq_core.runtime.control import available_threads
from worker.intake import long_from
from worker.slots import Slot


class Cores:
    """To be made once the solvers are loaded, since it looks for their BLAS libraries."""

    def __init__(self, slots: Sequence[Slot]) -> None:
        self.total = available_threads()
        self._slots = slots
        self._blas = ThreadpoolController().select(user_api="blas")
        self._blas_threads = 0

    def share(self) -> int:
        busy = sum(bool(slot.token) for slot in self._slots)
        return max(1, self.total // max(1, busy))

    def limit_blas(self, slot: Slot) -> None:
        """Small problems gain nothing from BLAS threads, which spin for a while after each call."""
        is_long = long_from(slot.queue.decode(), slot.started) <= time.monotonic()
        threads = self.share() if is_long else 1
        if threads != self._blas_threads and threading.current_thread() is threading.main_thread():
            self._blas.limit(limits=threads)
            self._blas_threads = threads
