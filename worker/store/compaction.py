"""Has Redis rewrite its append-only file, which gives the space of deleted jobs back to the disk.

Redis's own rule waits for the file to double, which it never does once new jobs are refused.
"""

import math
import time
from typing import Any

from redis.exceptions import ResponseError

from worker.logs import log
from worker.store.connection import Connection
from worker.store.disk import Disk, Write
from worker.store.faults import Outage

_LOOK_SECONDS = 0.25
_ROUTINE_SECONDS = 60.0  # Rewriting a small store again and again would cost more than it saves.
_REST_PER_SECOND_OF_WORK = 10


class Compaction:
    def __init__(self, connection: Connection) -> None:
        self._connection, self._folder = connection, connection.settings.redis_dir
        self._next_look, self._last_rewrite = 0.0, -math.inf
        self._outage = Outage()

    def look(self) -> None:
        now, redis = time.monotonic(), self._connection.redis
        if self._folder is None or now < self._next_look:
            return
        self._next_look = now + _LOOK_SECONDS
        state: Any = redis.info("persistence")
        if "aof_current_size" not in state or state["aof_rewrite_in_progress"]:
            return
        stored: Any = redis.hget("lsq:totals", "bytes")
        live, disk = int(stored or 0), Disk.under(self._folder)
        waste, rested = state["aof_current_size"] - live, now - self._last_rewrite
        is_routine = waste > max(live, disk.margin) and rested > _ROUTINE_SECONDS
        # Waste is in the way when it takes a good part of the room that new jobs have left.
        left = disk.room_for(Write.JOB) - live
        is_pressing = waste > max(left / 4, live / 16, disk.margin / 32)
        rest = max(1, _REST_PER_SECOND_OF_WORK * state["aof_last_rewrite_time_sec"])
        if (is_routine or is_pressing) and rested > rest and disk.room_for(Write.DELETION) > live:
            self._last_rewrite = now
            try:
                redis.bgrewriteaof()
            except ResponseError as error:
                self._outage.began(error)
            else:
                log("redis rewrites its file", stored_bytes=live, wasted_bytes=waste)
