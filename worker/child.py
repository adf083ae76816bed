"""What a worker's child does. It may be a fork of the worker, or a new interpreter."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import billiard
from celery import current_app, shared_task, signals

from lsq_core.warmup import warm_up
from worker.attempt import attempt
from worker.cores import Cores
from worker.logs import configure_logs
from worker.queues import RUN_TASK, Queue
from worker.settings import Settings
from worker.slots import Slot
from worker.store.connection import Connection
from worker.store.tasks import TaskStore, Ticket


@dataclass(frozen=True)
class Inheritance:
    """All that a child needs of its worker. It travels in the app's configuration."""

    settings: Settings
    slots: Sequence[Slot]


def hand_down(app: Any, inheritance: Inheritance) -> None:
    app.conf.update(imports=[__name__], lsq_inheritance=inheritance)


@shared_task(name=RUN_TASK, bind=True)  # type: ignore[untyped-decorator]
def run_task(message: Any, task: str) -> None:
    ticket = Ticket(Queue(message.request.delivery_info["routing_key"]), task)
    attempt(ticket, *_equipment())


@cache
def _equipment() -> tuple[TaskStore, Slot, Cores]:
    inherited: Inheritance = current_app.conf.lsq_inheritance
    if inherited.settings.start_method == "spawn":
        configure_logs("worker", inherited.settings)
        warm_up()
    slot = inherited.slots[billiard.current_process().index]
    return TaskStore(Connection(inherited.settings)), slot, Cores(inherited.slots)


@signals.worker_process_init.connect  # type: ignore[untyped-decorator]
def _start(**_: object) -> None:
    _equipment()


@signals.setup_logging.connect  # type: ignore[untyped-decorator]
def _keep_our_logs(**_: object) -> None:
    """Celery leaves logging alone when its signal has a receiver."""
    billiard.get_logger().propagate = True  # It would write plain text among the JSON.
