"""A process that `lsq serve` keeps running."""

import contextlib
import ctypes
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from worker.logs import log

_PR_SET_PDEATHSIG = 1
_SETTLED_SECONDS = 60.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0
_STOP_SECONDS = 8.0


@dataclass
class Part:
    name: str
    command: Sequence[str]
    environment: Mapping[str, str] | None = None
    shared_files: Sequence[int] = ()
    before_start: Callable[[bool], None] | None = None  # is told whether the last run failed
    process: subprocess.Popen[bytes] | None = field(default=None, init=False)
    failures: int = field(default=0, init=False)  # exits in a row, soon after a start
    _exit_code: int = field(default=0, init=False)
    _started: float = field(default=0.0, init=False)
    _next_start: float = field(default=0.0, init=False)

    def keep_running(self) -> bool:
        """Whether it had to be started."""
        now = time.monotonic()
        if self.process is not None and (code := self.process.poll()) is not None:
            log("part died", level=logging.WARNING, part=self.name, exit_code=code)
            self._end_its_children()
            # A part that was killed is not at fault, and will most likely start again.
            failed = code >= 0 and now - self._started < _SETTLED_SECONDS
            self.failures = self.failures + 1 if failed else 0
            self._next_start = now + min(_FIRST_PAUSE * 2 ** min(self.failures, 9), _LONGEST_PAUSE)
            self.process, self._exit_code = None, code
        if self.process is not None or now < self._next_start:
            return False
        if self.before_start is not None:
            self.before_start(self._exit_code > 0)
        self._started = now
        self.process = subprocess.Popen(
            self.command,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            pass_fds=self.shared_files,
            # Ctrl-C then reaches only the supervisor, which stops the parts in order.
            process_group=0,
            preexec_fn=_end_with_parent if sys.platform == "linux" else None,
        )
        log("part started", part=self.name, part_pid=self.process.pid)
        return True

    def _end_its_children(self) -> None:
        assert self.process is not None
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)


def stop_together(parts: Sequence[Part]) -> None:
    processes = [part.process for part in parts if part.process is not None]
    for process in processes:
        process.terminate()
    for process in processes:
        try:
            process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _end_with_parent() -> None:
    """Nothing is lost by a kill, and a gentler end would keep the port from the next start."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
