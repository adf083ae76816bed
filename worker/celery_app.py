"""The Celery app: three queues of messages, each a ticket for one waiting task."""

from typing import Any

from celery import Celery
from kombu.transport import redis as kombu_redis
from redis import Connection

from worker.queues import BROKER_PREFIX
from worker.store.clients import connection_options

_TIMEOUT_SECONDS = 30


class _Channel(kombu_redis.Channel):  # type: ignore[misc]
    def _connparams(self, asynchronous: bool = False) -> dict[str, Any]:
        """Kombu would read the URL by rules of its own, which drop most of its options."""
        url = self.connection.client.transport_options["redis_url"]
        options = connection_options(url, _TIMEOUT_SECONDS)
        self.connection_class = options.get("connection_class", Connection)
        # Kombu derives a class that tells its event loop of each disconnection.
        return options | {"connection_class": super()._connparams(asynchronous)["connection_class"]}


class Transport(kombu_redis.Transport):  # type: ignore[misc]
    Channel = _Channel


def create_celery(redis_url: str) -> Celery:
    app = Celery("lsq", fixups=[], set_as_current=False)
    app.conf.update(
        broker_url="LSQ_REDIS_URL",  # only what Celery's log calls it
        broker_transport=f"{__name__}:{Transport.__name__}",
        broker_transport_options={
            "redis_url": redis_url,
            # The job's record and its lease do this work. With emulated acks, a worker exits when
            # Redis restarts under a running task, and loses a message when Redis is full.
            "ack_emulation": False,
            "global_keyprefix": BROKER_PREFIX,
            "priority_steps": [0],
            "max_retries": 0,
        },
        task_ignore_result=True,
        task_acks_late=True,
        worker_prefetch_multiplier=0,  # `worker.intake` takes a message only for a free child.
        worker_enable_prefetch_count_reduction=False,
        worker_proc_alive_timeout=600,  # A spawned child may have to compile the kernels.
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    return app
