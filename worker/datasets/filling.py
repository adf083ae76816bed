"""Reads an upload into its data set. Nothing shows until one script commits all of it."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from lsq_core.arrays import AnyArray
from lsq_core.datasets.manifest import Layout, Segment, Snapshot, Summary
from lsq_core.datasets.preview import Sketch, preview_of, sketched
from lsq_core.datasets.storage import Buffer
from lsq_core.datasets.summary import contents_of, extended
from lsq_core.datasets.values import StoredValue
from lsq_core.dispatch.uploading import Uploader
from lsq_core.readers.budget import Budget
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import MEBIBYTE
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.uploads import Upload
from worker.datasets.records import contents
from worker.datasets.storage import ServiceStorage
from worker.store.disk import Write
from worker.store.jobs import room_limits
from worker.store.patience import patiently
from worker.store.refusals import refusal_of_columns
from worker.store.tasks import Claim, TaskStore

_RECORD_BYTES = 1024  # what a segment counts for beside its object


class ClaimLostError(Exception):
    """The upload is another worker's by now, or its set has been deleted."""


class Filling:
    """It is the storage that its own uploader writes to, so that each object is first allowed."""

    def __init__(
        self, store: TaskStore, storage: ServiceStorage, claim: Claim, dataset_id: str
    ) -> None:
        self._connection, self._storage = store.connection, storage
        self._claim, self._id = claim, dataset_id
        self._folder = f"{storage.medium}/{dataset_id}/{claim.token}"
        self._written = 0

    def run(self, request: SolveRequest, uploads: Sequence[Upload]) -> None:
        (known,) = contents(self._connection, self._id, "layout")
        uploader = Uploader(self, self._folder, known and Layout.model_validate_json(known))
        for _ in uploader.add(request, uploads):
            pass
        assert uploader.layout is not None
        # Another append may be committed while this one is summed up.
        while self._commit(uploader.layout, uploader.segments) == "stale":
            pass

    def write(self, name: str, pieces: Iterable[Buffer]) -> None:
        size = sum(map(len, pieces)) + _RECORD_BYTES
        self._ask(bytes=self._written + size)
        self._storage.write(name, pieces)
        self._written += size

    def read(self, name: str, start: int, size: int) -> AnyArray:
        return self._storage.read(name, start, size)

    def delete(self, folder: str) -> None:
        self._storage.delete(folder)

    def _commit(self, layout: Layout, segments: list[Segment]) -> str:
        texts = [text or "{}" for text in contents(self._connection, self._id, "summary", "sketch")]
        summary, sketch = (
            Summary.model_validate_json(texts[0]),
            Sketch.model_validate_json(texts[1]),
        )
        known = summary.segments
        for segment in segments:
            first, summary = summary.rows, extended(summary, segment, layout)
            new = Snapshot(
                layout=layout, summary=summary, segments=[(first, segment)], start=first,
                stop=summary.rows,
            )  # fmt: skip
            sketch = sketched(sketch, new, partial(self._value, new))
        records = {
            "layout": layout, "summary": summary, "sketch": sketch,
            "shown": contents_of(layout, summary), "preview": preview_of(sketch, new),
        }  # fmt: skip
        return self._ask(
            bytes=self._written,
            known=known,
            fields=self._storage.fields_written or None,
            segments=[each.model_dump_json() for each in segments],
            contents={name: each.model_dump_json() for name, each in records.items()},
        )

    def _value(self, snapshot: Snapshot, at: int) -> StoredValue:
        return StoredValue(snapshot, at, self._storage, Budget())

    def _ask(self, **more: Any) -> str:
        connection, settings = self._connection, self._connection.settings
        terms = {
            "folder": self._folder,
            "written": self._written,
            "most_of_one": settings.max_dataset_mb * MEBIBYTE,
            "most_of_all": settings.datasets_mb * MEBIBYTE,
            "disk_room": connection.disk_room(Write.JOB),
            **self._claim.terms,
            **room_limits(settings),
        }
        reply = patiently(lambda: connection.run("fill", **terms, **more))
        match reply["outcome"]:
            case "reserved" | "stale" | "stored" as outcome:
                return str(outcome)
            case "lost":
                raise ClaimLostError
            case "incomplete":
                detail = "Redis lost a part of the upload. Send it again."
                raise LsqError(ErrorCode.UNAVAILABLE, detail)
        raise refusal_of_columns(reply, settings)
