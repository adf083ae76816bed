"""A job's record and a worker's entry, as the scripts return them."""

import os
import socket
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import orjson

from lsq_core.spec.job import Status
from worker.store.bundles import Bundle

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TIMES = ("created", "started", "finished", "expires")


@dataclass(frozen=True)
class JobRecord:
    fields: dict[str, str]
    at_hand: dict[bytes, bytes] | None = None  # of its output

    @classmethod
    def announced(cls, record: bytes, *output: bytes) -> "JobRecord":
        """From the lines that follow the id in the news of its end."""
        return cls(orjson.loads(record), dict(zip(output[::2], output[1::2], strict=True)))

    @property
    def id(self) -> str:
        return self.fields["id"]

    @property
    def owner(self) -> str:
        return self.fields["owner"]

    @property
    def status(self) -> Status:
        return Status(self.fields["status"])

    @property
    def output(self) -> Bundle | None:
        """What holds the result."""
        if "output" not in self.fields:
            return None
        return Bundle(self.fields["output"], int(self.fields["output_bytes"]), self.at_hand)

    @property
    def solution_bytes(self) -> int:
        """Of its output, and of the input from which that borrows."""
        return sum(int(self.fields.get(f"{role}_bytes", 0)) for role in ("output", "source"))

    @property
    def progress(self) -> dict[str, Any] | None:
        fields = self.fields
        if self.status is not Status.RUNNING:
            return None
        if "total" in fields:
            counts = {"done": int(fields["done"]), "total": int(fields["total"])}
            # A batch counts curves; a fit on a large data set, the rows of its present pass.
            latest = _parsed(fields.get("progress")) if "dataset" in fields else None
            return {"iteration": None, "residual_norm": None, **(latest or {}), **counts}
        return _parsed(fields.get("progress"))

    def shown(self) -> dict[str, Any]:
        """The fields of `Job`, but for `result`."""
        fields = self.fields
        return {
            "id": self.id,
            "status": fields["status"],
            "kind": fields["kind"],
            "label": None,
            "model": None,
            "files": [],
            **(_parsed(fields.get("about")) or {}),
            "dataset": fields.get("dataset"),
            **{f"{name}_at": timestamp(fields.get(name)) for name in _TIMES},
            "attempts": int(fields["attempts"]),
            "progress": self.progress,
            "error": _parsed(fields.get("error")),
        }


@dataclass(frozen=True)
class WorkerEntry:
    host: str
    pid: int
    slots: int

    @classmethod
    def here(cls, slots: int) -> "WorkerEntry":
        return cls(socket.gethostname(), os.getpid(), slots)

    @classmethod
    def from_json(cls, text: str) -> "WorkerEntry":
        fields = orjson.loads(text)
        return cls(fields["host"], fields["pid"], fields["slots"])

    def to_json(self) -> str:
        return orjson.dumps(self).decode()


def _parsed(text: str | None) -> dict[str, Any] | None:
    return None if text is None else dict(orjson.loads(text))


def timestamp(milliseconds: str | None) -> str | None:
    if milliseconds is None:
        return None
    time = _EPOCH + timedelta(milliseconds=int(milliseconds))
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z")
