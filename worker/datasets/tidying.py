"""Deletes the folders that no data set has any more. Only those that Redis names are touched."""

from contextlib import suppress

from redis import RedisError

from lsq_core.spec.errors import LsqError
from worker.datasets.storage import ServiceStorage
from worker.store.connection import Connection


def tidy(connection: Connection) -> None:
    """After any fault the sweep asks again."""
    storage, folder = ServiceStorage(connection, must_stop=lambda: True), None
    with suppress(RedisError, LsqError):
        while folder := connection.run("tidy", deleted=folder).get("folder"):
            storage.delete(folder)
