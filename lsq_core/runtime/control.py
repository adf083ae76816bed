"""What a running solve is told from outside: when to stop, and how many threads it may use."""

import math
import os
import time
from collections.abc import Callable
from typing import TypeAlias

from lsq_core.spec.codes import StopReason
from lsq_core.spec.job import Progress

Monitor: TypeAlias = Callable[[Progress], bool | None]

_SECONDS_BETWEEN_REPORTS = 0.1


def available_threads() -> int:
    """`LSQ_THREADS`, or else the cores that this process may run on."""
    if setting := os.environ.get("LSQ_THREADS"):
        return max(1, int(setting))
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Control:
    """Solvers call `interruption` between steps. Once it has given a reason, it always does."""

    def __init__(
        self,
        monitor: Monitor | None = None,
        time_limit: float | None = None,
        threads: Callable[[], int] = available_threads,
    ) -> None:
        self.time_limit = time_limit
        self.threads = threads
        self._monitor = monitor
        self._deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
        self._next_report = 0.0
        self._progress: dict[str, float] = {}
        self._reason: StopReason | None = None

    def interruption(self, **progress: float) -> StopReason | None:
        """Report `progress` (the fields of `Progress`), and learn whether to stop."""
        self._progress = progress or self._progress
        if self._reason is None:
            now = time.monotonic()
            if now >= self._deadline:
                self._reason = StopReason.TIME_LIMIT
            elif self._monitor is not None and now >= self._next_report:
                self._next_report = now + _SECONDS_BETWEEN_REPORTS
                if self._monitor(Progress.model_validate(self._progress)):
                    self._reason = StopReason.CANCELLED
        return self._reason

    def quiet(self) -> "Control":
        """For an inner solve: it stops when this one must, and its own progress is not shown."""
        return _QuietControl(self)


class _QuietControl(Control):
    def __init__(self, outer: Control) -> None:
        self.time_limit = outer.time_limit
        self.threads = outer.threads
        self._outer = outer

    def interruption(self, **progress: float) -> StopReason | None:
        return self._outer.interruption()
