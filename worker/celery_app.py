"""The Celery app: three queues of messages that each carry a task's id and nothing else."""

import ssl
from urllib.parse import parse_qs, urlsplit

from celery import Celery

from worker.queues import BROKER_PREFIX

_TIMEOUT_SECONDS = 30


def create_celery(redis_url: str) -> Celery:
    app = Celery("lsq", fixups=[], set_as_current=False)
    app.conf.update(
        broker_url=_broker_url(redis_url),
        broker_use_ssl=_tls_options(redis_url),
        broker_transport_options={
            # The job's record and its lease do this work. With emulated acks, a worker exits when
            # Redis restarts under a running task, and loses a message when Redis is full.
            "ack_emulation": False,
            "global_keyprefix": BROKER_PREFIX,
            "priority_steps": [0],
            "socket_timeout": _TIMEOUT_SECONDS,
            "socket_connect_timeout": _TIMEOUT_SECONDS,
            "max_retries": 0,
        },
        task_ignore_result=True,
        task_acks_late=True,
        worker_prefetch_multiplier=0,  # `worker.intake` takes a message only for a free child.
        worker_enable_prefetch_count_reduction=False,
        worker_proc_alive_timeout=60,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    return app


def _broker_url(redis_url: str) -> str:
    """Kombu spells a unix socket's URL otherwise than redis-py, and takes no options in it."""
    parts = urlsplit(redis_url)
    database = parse_qs(parts.query).get("db", [""])[0]
    if parts.scheme == "unix":
        return f"redis+socket://{parts.netloc}{parts.path}?virtual_host={database or 0}"
    return f"{parts.scheme}://{parts.netloc}/{database or parts.path.strip('/') or 0}"


def _tls_options(redis_url: str) -> dict[str, object] | None:
    """Kombu would check no certificate by default. Do as redis-py does with the same URL."""
    parts = urlsplit(redis_url)
    if parts.scheme != "rediss":
        return None
    query = parse_qs(parts.query)
    given = {name: values[0] for name, values in query.items() if name.startswith("ssl_")}
    return {"ssl_cert_reqs": ssl.CERT_REQUIRED, **given}
