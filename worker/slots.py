"""Memory that a worker's main process shares with its children: what each is doing, and its orders.

A child that is inside LAPACK cannot talk to Redis, and a solver should never wait for it. So the
child only writes here, and the keeper in the main process speaks for it.
"""

import ctypes
import math
import os
import time
from collections.abc import Sequence

from billiard.sharedctypes import RawArray

from lsq_core.spec.job import Progress
from worker.queues import Queue
from worker.store.tasks import Claim

_TOKEN = ctypes.c_char * 32


class Slot(ctypes.Structure):
    """Times are `time.monotonic`. Orders name the claim that they are for, so none comes late."""

    _fields_ = (
        ("token", _TOKEN),  # written last and cleared first: without it the rest means nothing
        ("task", ctypes.c_char * 64),
        ("queue", ctypes.c_char * 16),
        ("pid", ctypes.c_int),
        ("started", ctypes.c_double),
        ("deadline", ctypes.c_double),
        ("interruptible", ctypes.c_bool),
        ("reported", ctypes.c_char * 256),
        ("stop_token", _TOKEN),
    )

    @property
    def claim(self) -> Claim | None:
        token, task = self.token, self.task
        return Claim(task.decode(), token.decode()) if token and token == self.token else None

    @property
    def progress(self) -> Progress | None:
        try:
            return Progress.model_validate_json(self.reported)
        except ValueError:  # None yet, or read while it was being written.
            return None

    @property
    def must_stop(self) -> bool:
        return bool(self.stop_token == self.token)

    def occupy(self, claim: Claim, queue: Queue, seconds: float, *, interruptible: bool) -> None:
        self.task, self.queue, self.pid = claim.task.encode(), queue.encode(), os.getpid()
        self.started = time.monotonic()
        self.deadline = self.started + max(seconds, 0)
        self.interruptible = interruptible
        self.reported = b""
        self.token = claim.token.encode()

    def report(self, progress: Progress) -> None:
        self.reported = progress.model_dump_json().encode()

    def begin_storing(self) -> None:
        """The outcome is known, and nothing is gained by stopping the child now."""
        self.deadline, self.interruptible = math.inf, False

    def order_stop(self, claim: Claim) -> None:
        self.stop_token = claim.token.encode()

    def vacate(self) -> None:
        self.token = b""


def shared_slots(count: int) -> Sequence[Slot]:
    """It can be handed to a child as that starts."""
    slots: Sequence[Slot] = RawArray(Slot, count)
    return slots
