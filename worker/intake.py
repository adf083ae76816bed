"""Decides which queues a worker takes its next message from.

Nothing preempts a running task. So a worker has one child more than it may give to long tasks,
and a short job always finds a place. No message is taken before a child is free for it.
"""

import contextlib
import time
from collections.abc import Callable
from typing import Any, ClassVar

import psutil
from celery.worker.request import Request
from celery.worker.state import reserved_requests
from redis import RedisError

from worker.queues import Queue

SHORT_SECONDS = 2.0
POLL_SECONDS = 0.01  # each answer to a poll lets the intake choose the queues again


def long_from(queue: str, started: float) -> float:
    """When a task begins to count as long."""
    return started + (SHORT_SECONDS if queue == Queue.SHORT else 0)


class Intake:
    """Kombu's `queue_order_strategy`. Kombu makes the instances, so the class holds the state."""

    long_slots: ClassVar[int] = 1
    is_open: ClassVar[bool] = True
    narrow_poll_ends: ClassVar[float | None] = None  # when a poll for short jobs alone times out

    def consume(self, _count: int) -> list[str]:
        # Celery needs seconds to give up the request of a child that died.
        taken = [each for each in tuple(reserved_requests) if _is_alive(each)]
        Intake.narrow_poll_ends = None
        if not self.is_open or len(taken) > self.long_slots:
            return []
        if sum(map(_is_long, taken)) >= self.long_slots:
            Intake.narrow_poll_ends = time.monotonic() + 1.2 * POLL_SECONDS
            return [Queue.SHORT.value]
        return [queue.value for queue in Queue]

    def update(self, _queues: object) -> None:
        """The queues are always the same."""

    def rotate(self, _last_used: str) -> None:
        """So is their order."""


def prompt_requests(
    ping: Callable[[], object], call_later: Callable[[float, Callable[[], None]], None]
) -> Any:
    """A Celery request class that lets the next long task start as soon as one has ended.

    An idle Redis sees that a poll has timed out only ten times a second, or on any command.
    """

    def wake_redis() -> None:
        with contextlib.suppress(RedisError):
            ping()

    class PromptRequest(Request):  # type: ignore[misc]
        def acknowledge(self) -> None:
            super().acknowledge()
            if Intake.narrow_poll_ends is not None:
                left = Intake.narrow_poll_ends - time.monotonic()
                call_later(max(left, 0), wake_redis)

    return PromptRequest


def _is_alive(request: Any) -> bool:
    return request.worker_pid is None or psutil.pid_exists(request.worker_pid)


def _is_long(request: Any) -> bool:
    now = time.time()
    return long_from(request.delivery_info["routing_key"], request.time_start or now) <= now
