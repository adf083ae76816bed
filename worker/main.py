"""Runs a worker: warm the kernels, start Celery's children, and keep them until told to stop."""

import contextlib
import gc
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import billiard
import psutil
from celery.exceptions import CPendingDeprecationWarning
from celery.worker import WorkController
from celery.worker.consumer import Consumer
from kombu.transport.virtual import QoS
from redis import RedisError

from lsq_core.runtime.control import available_threads
from lsq_core.warmup import warm_up
from worker.celery_app import create_celery
from worker.child import Inheritance, hand_down
from worker.intake import POLL_SECONDS, Intake, prompt_requests
from worker.keeper import Keeper
from worker.logs import log
from worker.pool import Pool
from worker.queues import RUN_TASK, Queue
from worker.settings import Settings
from worker.slots import Slot, shared_slots
from worker.store.connection import Connection
from worker.store.faults import Outage
from worker.store.requirements import check_redis, check_redis_if_up
from worker.store.tasks import TaskStore

_RECONNECT_SECONDS = 0.25
_SLOW_START_SECONDS = 8.0


def run_worker(settings: Settings) -> NoReturn:
    _on_stop_signal(lambda: os._exit(0))
    store = TaskStore(Connection(settings, settings.lease_seconds / 3))
    check_redis_if_up(settings.redis)
    _warm_kernels()
    _when_redis_allows(lambda: check_redis(settings.redis), RedisError)
    Intake.long_slots = settings.workers or available_threads()
    slots = shared_slots(Intake.long_slots + 1)

    def become_ready(_consumer: object) -> None:
        keeper.is_ready = True
        log("worker ready", slots=Intake.long_slots, cores=available_threads())

    keeper = Keeper(store, slots, _leave)
    controller = _controller(store.connection, slots, become_ready)
    _on_stop_signal(keeper.stop)
    gc.freeze()  # The children's collections would otherwise copy every page that they share.
    keeper.start()
    controller.start()
    _leave()


def _on_stop_signal(action: Callable[[], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: action())


def _warm_kernels() -> None:
    """Before the children, which then share them or load them from the cache."""
    note = "After an install they are compiled, which can take a minute. Jobs wait meanwhile."
    notice = threading.Timer(_SLOW_START_SECONDS, log, ["preparing kernels"], {"note": note})
    notice.daemon = True
    notice.start()
    warm_up()
    notice.cancel()
    notice.join()


def _controller(connection: Connection, slots: Sequence[Slot], ready: Callable[..., None]) -> Any:
    app = create_celery(connection.settings.redis)
    app.conf.broker_transport_options |= {
        "queue_order_strategy": f"{Intake.__module__}:{Intake.__name__}",
        "polling_interval": POLL_SECONDS,
    }
    # The sweep sends lost messages again. Kombu would dump them to a file in each outage of Redis.
    QoS.restore_at_shutdown = False

    def call_later(seconds: float, action: Callable[[], None]) -> None:
        # Kombu's `get_event_loop` gives None once Redis has been away.
        controller.hub.call_later(seconds, action)

    app.tasks[RUN_TASK].Request = prompt_requests(lambda: connection.redis.ping(), call_later)
    hand_down(app, Inheritance(connection.settings, slots))
    billiard.get_logger().propagate = True  # It would write plain text among the JSON.
    warnings.filterwarnings("ignore", category=CPendingDeprecationWarning)
    billiard.set_start_method(connection.settings.start_method, force=True)
    controller = WorkController(
        app=app,
        queues=[queue.value for queue in Queue],
        concurrency=len(slots),
        pool_cls=Pool,
        consumer_cls=_PromptConsumer,
        ready_callback=ready,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    return controller


class _PromptConsumer(Consumer):  # type: ignore[misc]
    def ensure_connected(self, conn: Any) -> Any:
        """Celery's own pauses grow to half a minute, and it gives up in the end."""
        _when_redis_allows(conn.connect, *conn.connection_errors, *conn.channel_errors)
        return conn


def _when_redis_allows(action: Callable[[], object], *errors: type[Exception]) -> None:
    outage = Outage()
    while True:
        try:
            action()
        except errors as error:
            outage.began(error)
            time.sleep(_RECONNECT_SECONDS)
        else:
            return outage.ended()


def _leave() -> NoReturn:
    """Celery's own shutdown would wait for the children, whose tasks have been handed back."""
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.NoSuchProcess):
            child.kill()
    log("worker stopped")
    os._exit(1 if Intake.is_open else 0)
