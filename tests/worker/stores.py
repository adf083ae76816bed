"""Both sides of the store on one real Redis, with no API and no worker around them."""

from worker.queues import Queue
from worker.settings import Settings
from worker.store.blobs import Blob
from worker.store.connection import Connection
from worker.store.jobs import JobStore, NewJob
from worker.store.tasks import TaskStore, Ticket


def empty_stores(server, **settings):
    server.client.flushall()
    connection = Connection(Settings(redis_url=server.url, **{"lease_seconds": 1000, **settings}))
    return JobStore(connection), TaskStore(connection)


def blobs(content=b"x"):
    return {"only": Blob.of(content)}


def new_job(owner="", content=b"x", queue=Queue.SHORT, **more):
    return NewJob(owner, "linear", queue, 600, blobs(content), **more)


def take(tasks, queue=Queue.SHORT):
    """The claim on the task whose turn it is, if one waits."""
    assignment = tasks.claim(Ticket(queue, "any"))
    return assignment and assignment.claim


def run(jobs, tasks, output=b"x", owner=""):
    """The id of a new job that has ended with that output. No other may be waiting."""
    jobs.submit(new_job(owner))
    claim = take(tasks)
    assert tasks.finish(claim, blobs(output))
    return claim.task


def keys_of(*names):
    return {f"key-of-{name}": name for name in names}
