"""The disk that Redis writes to, where LSQ_REDIS_DIR shows it.

Redis exits when a write finds no room. So as the disk fills, writers stop in an order: new jobs,
then results, then all but deletions. Reading always goes on.
"""

import math
import shutil
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from lsq_core.spec.limits import MEBIBYTE

_WIDEST_MARGIN = 64 * MEBIBYTE


class Write(Enum):
    """Each value is the part of the disk's margin that such a write must leave free."""

    JOB = 1
    RESULT = 1 / 2
    RECORD = 1 / 8
    DELETION = 1 / 64


@dataclass(frozen=True)
class Disk:
    free: float = math.inf
    margin: int = 0

    @classmethod
    def under(cls, folder: Path | None) -> "Disk":
        """As it is now. One that cannot be seen counts as endless."""
        if folder is None:
            return cls()
        try:
            usage = shutil.disk_usage(folder)
        except OSError:
            return cls()
        return cls(usage.free, min(_WIDEST_MARGIN, usage.total // 16)) if usage.total else cls()

    def room_for(self, write: Write) -> float:
        return self.free - float(write.value) * self.margin
