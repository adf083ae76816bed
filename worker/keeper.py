"""A thread of the worker's main process that watches the children and speaks for them to Redis.

It renews their leases, passes on progress and cancellation, ends a child that will not stop, and
sweeps up after other workers and after Redis.
"""

import contextlib
import logging
import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import psutil
from redis import RedisError

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import MEBIBYTE
from worker.intake import Intake, long_from
from worker.logs import log
from worker.queues import Queue
from worker.slots import Slot
from worker.store.compaction import Compaction
from worker.store.faults import Outage
from worker.store.records import WorkerEntry
from worker.store.tasks import Claim, Standing, TaskStore

STOP_SECONDS = 5.0

_TICK_SECONDS = 0.1
_BEATS_PER_LEASE = 15
_DRAIN_SECONDS = 1.0
_LAST_WORDS_SECONDS = 3.0

_WOULD_NOT_STOP = LsqError(
    ErrorCode.TIME_LIMIT,
    f"The job met its time limit in a step that cannot be interrupted, and was ended "
    f"{STOP_SECONDS:g} s later without a result. Raise 'time_limit', or send a smaller problem.",
    "options.time_limit",
)


@dataclass
class _Watch:
    slot: Slot
    claim: Claim
    pid: int
    standing: Standing = "held"
    stop_ordered: float = math.inf
    killed: bool = False


class Keeper(threading.Thread):
    def __init__(self, store: TaskStore, slots: Sequence[Slot], leave: Callable[[], None]) -> None:
        super().__init__(name="keeper", daemon=True)
        self.is_ready = False
        self._store, self._slots, self._leave = store, slots, leave
        self._settings = store.connection.settings
        self._entry = WorkerEntry.here(Intake.long_slots)
        self._watches: dict[Claim, _Watch] = {}
        self._owed: deque[Callable[[], object]] = deque()  # changes that Redis has yet to hear of
        self._next_beat = 0.0
        self._is_mending = False
        self._stopping_since = math.inf
        self._outage = Outage()
        self._compaction = Compaction(store.connection)
        # A child forked in mid-tick would inherit a held lock, or a module that is half imported.
        self._at_work = threading.Lock()
        os.register_at_fork(
            before=self._at_work.acquire,
            after_in_parent=self._at_work.release,
            after_in_child=self._at_work.release,
        )

    def stop(self) -> None:
        """Let quick tasks end, hand back the others, and leave. Safe in a signal handler."""
        Intake.is_open = False
        self._stopping_since = min(self._stopping_since, time.monotonic())

    def run(self) -> None:
        try:
            while not self._has_finished():
                time.sleep(_TICK_SECONDS)
                with self._at_work:
                    self._tick()
        except Exception:
            log("keeper failed", level=logging.CRITICAL, trace=True)
        finally:
            self._leave()

    def _tick(self) -> None:
        self._look_at_children()
        try:
            self._talk_to_redis()
        except RedisError as error:
            self._outage.began(error)
        # Apart from the rest, since it is needed most when the disk is too full for that.
        with contextlib.suppress(RedisError):
            self._compaction.look()

    def _has_finished(self) -> bool:
        stopping_for = time.monotonic() - self._stopping_since
        is_busy = self._owed or any(watch.standing != "lost" for watch in self._watches.values())
        # A message may still be on its way to a child.
        return stopping_for > (_LAST_WORDS_SECONDS if is_busy else 3 * _TICK_SECONDS)

    def _look_at_children(self) -> None:
        self._watches = {
            claim: self._watches.get(claim) or _Watch(slot, claim, slot.pid)
            for slot in self._slots
            if (claim := slot.claim)
        }
        for watch in self._watches.values():
            try:
                self._look_at(watch)
            except psutil.NoSuchProcess:
                self._bury(watch)
        self._make_way()

    def _look_at(self, watch: _Watch) -> None:
        child, now = psutil.Process(watch.pid), time.monotonic()
        if child.status() == psutil.STATUS_ZOMBIE:
            raise psutil.ZombieProcess(watch.pid)
        if watch.killed:
            return
        if child.memory_info().rss > self._settings.max_job_memory_mb * MEBIBYTE:
            limit = self._settings.quote("max_job_memory_mb")
            detail = f"The job needed more memory than the limit {limit}. Send a smaller problem."
            self._kill(watch, child, LsqError(ErrorCode.OUT_OF_MEMORY, detail))
        elif now > watch.slot.deadline + STOP_SECONDS:
            self._kill(watch, child, _WOULD_NOT_STOP)
        elif now > watch.stop_ordered + STOP_SECONDS and (
            watch.slot.interruptible or watch.standing == "lost"
        ):
            self._kill(watch, child, None)

    def _kill(self, watch: _Watch, child: psutil.Process, error: LsqError | None) -> None:
        """The task is not tried again."""
        if watch.slot.claim != watch.claim:
            return
        child.kill()
        watch.killed = True
        log("child killed", level=logging.WARNING, **watch.claim.labels, code=error and error.code)
        if error is None or watch.standing == "cancelled":
            self._owed.append(partial(self._store.finish, watch.claim, None))
        else:
            self._owed.append(partial(self._store.fail, watch.claim, error))

    def _bury(self, watch: _Watch) -> None:
        # A signal to the whole process group ends the children too, through no fault of the job.
        give_back = self._store.lose if Intake.is_open else self._store.release
        self._owed.append(partial(give_back, watch.claim))
        watch.standing = "lost"
        watch.slot.vacate()

    def _make_way(self) -> None:
        """Hand back what is running when the worker stops, or holds the place of short jobs."""
        now = time.monotonic()
        held = [watch for watch in self._watches.values() if watch.standing == "held"]
        if now > self._stopping_since + _DRAIN_SECONDS:
            for watch in held:
                self._hand_back(watch, None)
            return
        since = {
            watch.claim: long_from(watch.slot.queue.decode(), watch.slot.started) for watch in held
        }
        long = sorted((w for w in held if since[w.claim] <= now), key=lambda w: since[w.claim])
        for watch in long[Intake.long_slots :]:
            if watch.slot.interruptible:
                self._hand_back(watch, Queue.LONG if watch.claim.is_job else None)

    def _hand_back(self, watch: _Watch, queue: Queue | None) -> None:
        # Redis hears of it first, or the child would store its interrupted solve as the result.
        with contextlib.suppress(RedisError):
            self._store.release(watch.claim, queue)
            log("task handed back", **watch.claim.labels)
            self._learn(watch, "lost")

    def _learn(self, watch: _Watch, standing: Standing) -> None:
        watch.standing = standing
        if standing != "held":
            watch.slot.order_stop(watch.claim)
            watch.stop_ordered = min(watch.stop_ordered, time.monotonic())

    def _talk_to_redis(self) -> None:
        while self._owed:
            self._owed[0]()
            self._owed.popleft()
        now = time.monotonic()
        for watch in self._watches.values():
            if watch.standing != "lost" and now > watch.slot.started + _TICK_SECONDS / 2:
                # A frozen child's lease runs out, as if its whole worker were frozen.
                renew = not _is_frozen(watch.pid)
                self._learn(watch, self._store.renew(watch.claim, watch.slot.progress, renew))
        beat = self._settings.lease_seconds / _BEATS_PER_LEASE
        if now >= self._next_beat or not Intake.is_open:
            self._store.heartbeat(self._entry, self.is_ready and Intake.is_open)
            self._store.sweep()
            self._is_mending = self._store.audit(beat)
            self._outage.ended()
            if self.is_ready:
                self._next_beat = now + beat
        elif self._is_mending:
            self._is_mending = self._store.audit(beat)


def _is_frozen(pid: int) -> bool:
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_STOPPED
    return False
