"""Both sides of the store on one real Redis, with no API and no worker around them."""

from worker.queues import Queue
from worker.settings import Settings
from worker.store.blobs import Blob
from worker.store.connection import Connection
from worker.store.jobs import JobStore, NewJob
from worker.store.tasks import TaskStore


def empty_stores(server, **settings):
    server.client.flushall()
    connection = Connection(Settings(redis_url=server.url, **{"lease_seconds": 1000, **settings}))
    return JobStore(connection), TaskStore(connection)


def blobs(content=b"x"):
    return {"only": Blob.of(content)}


def new_job(owner="", content=b"x", queue=Queue.SHORT, **more):
    return NewJob(owner, "linear", queue, 600, blobs(content), **more)
