"""Decides which queues a worker takes its next message from.

Nothing preempts a running task. So a worker has one child more than it may give to long tasks,
and a short job always finds a place. No message is taken before a child is free for it.
"""

import time
from typing import Any, ClassVar

import psutil
from celery.worker.state import reserved_requests

from worker.queues import Queue

SHORT_SECONDS = 2.0


def long_from(queue: str, started: float) -> float:
    """When a task begins to count as long."""
    return started + (SHORT_SECONDS if queue == Queue.SHORT else 0)


class Intake:
    """Kombu's `queue_order_strategy`. Kombu makes the instances, so the class holds the state."""

    long_slots: ClassVar[int] = 1
    is_open: ClassVar[bool] = True

    def consume(self, _count: int) -> list[str]:
        # Celery needs seconds to give up the request of a child that died.
        taken = [each for each in tuple(reserved_requests) if _is_alive(each)]
        if not self.is_open or len(taken) > self.long_slots:
            return []
        if sum(map(_is_long, taken)) >= self.long_slots:
            return [Queue.SHORT.value]
        return [queue.value for queue in Queue]

    def update(self, _queues: object) -> None:
        """The queues are always the same."""

    def rotate(self, _last_used: str) -> None:
        """So is their order."""


def _is_alive(request: Any) -> bool:
    return request.worker_pid is None or psutil.pid_exists(request.worker_pid)


def _is_long(request: Any) -> bool:
    now = time.time()
    return long_from(request.delivery_info["routing_key"], request.time_start or now) <= now
