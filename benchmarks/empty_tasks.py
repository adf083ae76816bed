"""The peer of the service's benchmarks: a Celery task that does nothing, behind the same API.

The task only announces its end, as a job does. Celery has its default settings, which are faster
than a service that must not lose tasks can afford.
"""

import os
import sys
from contextlib import contextmanager

from celery import Celery
from redis import Redis

from tests.harness import Api, Process, environment, free_port, until
from worker.store.connection import EVENTS_CHANNEL

_URL = os.environ.get("LSQ_REDIS_URL", "unix:///unused")
celery = Celery("empty", broker=_URL)
celery.conf.update(task_ignore_result=True, worker_enable_remote_control=False)
_redis = Redis.from_url(_URL)


@celery.task(name="empty")
def empty(name):
    _redis.publish(EVENTS_CHANNEL, name)


def _serve(port):
    from service.app import create_app
    from service.hosting.http import serve_http
    from service.hosting.listening import listen
    from worker.settings import load_settings
    from worker.store.jobs import new_job_id

    app = create_app(load_settings())
    backend = app.state.backend

    @app.post("/empty")
    async def run_empty():
        name = new_job_id()
        with backend.changes.watch(name, only_end=False) as watcher:
            await backend.call(empty.delay, name)
            await watcher.change(60)

    serve_http(app, listen("127.0.0.1", port))


@contextmanager
def empty_service(cluster, children):
    """Shares the cluster's Redis. `POST /empty` returns when its task has run."""
    api, env = Api(free_port()), environment(**cluster.settings)
    worker = ["celery", "-A", __name__, "worker", "-c", str(children), "-l", "error"]
    worker += ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    processes = [
        Process([sys.executable, "-m", *command], cluster.folder / "empty.log", env)
        for command in (worker, [__name__, str(api.port)])
    ]
    try:
        until(lambda: api.answers("/healthz"))
        api.http.post("/empty").raise_for_status()
        yield api
    finally:
        for process in processes:
            process.kill()


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
