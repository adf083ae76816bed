"""The pool across an outage of Redis, in a state that real processes reach only by a rare race."""

import subprocess
import sys

from tests.harness import environment

RECONNECT = """
import billiard
from celery import Celery
from kombu.asynchronous import Hub
from worker.pool import Pool

billiard.set_start_method("fork", force=True)
app, hub = Celery(broker="memory://"), Hub()
pool = Pool(1, app=app, threads=False, initargs=(app, "test"))
pool.start()
try:
    pool.register_with_event_loop(hub)
    pool._pool._untrack_child_process(pool._pool._pool[0], hub)  # as on the news of its death
    hub.reset()
    pool.register_with_event_loop(hub)
finally:
    pool.terminate()
"""


def test_a_dead_child_that_is_not_yet_reaped_does_not_stop_a_reconnection():
    subprocess.run([sys.executable, "-c", RECONNECT], env=environment(), check=True, timeout=30)
