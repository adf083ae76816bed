"""Data sets as the API uses them: upload, read, list and delete."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import orjson

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.job import JobError
from worker.store.jobs import JobStore, NewJob
from worker.store.records import timestamp
from worker.store.refusals import no_such_dataset

_UNREAD: dict[str, Any] = {"rows": None, "variables": [], "files": [], "warnings": []}
_LOST = JobError(code=ErrorCode.UNAVAILABLE, detail="Redis lost the new rows. Send them again.")


@dataclass(frozen=True)
class DatasetRecord:
    fields: dict[str, Any]
    upload: dict[str, Any] | None = None  # how the upload that was asked about has fared

    @property
    def id(self) -> str:
        return str(self.fields["id"])

    @property
    def is_pending(self) -> bool:
        """That upload; or if none was asked about, any."""
        if self.upload is not None:
            return bool(self.upload["is_pending"])
        return bool(self.fields["status"] == "reading" or self.fields["appending"])

    @property
    def upload_error(self) -> LsqError | None:
        if self.upload is None or self.is_pending or self.upload.get("done"):
            return None
        text = self.upload.get("error")
        error = JobError.model_validate_json(text) if text else _LOST
        return LsqError(error.code, error.detail, error.field)

    def shown(self) -> dict[str, Any]:
        """The fields of `Dataset`."""
        fields = self.fields
        return {
            "id": self.id,
            "status": fields["status"],
            "label": fields.get("label"),
            **(orjson.loads(fields["shown"]) if "shown" in fields else _UNREAD),
            **{name: int(fields[name]) for name in ("bytes", "uploads", "appending")},
            "error": orjson.loads(fields.get("error", "null")),
            **{f"{name}_at": timestamp(fields[name]) for name in ("created", "expires")},
        }


class DatasetStore:
    """As with jobs, a data set does not exist for anyone but its owner."""

    def __init__(self, jobs: JobStore) -> None:
        self._jobs, self._connection = jobs, jobs.connection

    def upload(self, job: NewJob, dataset_id: str, *, appends: bool) -> tuple[DatasetRecord, str]:
        """The set, or the earlier one with the same idempotency key; and the upload's name."""
        settings, key = self._connection.settings, job.idempotency_key
        digest = key and hashlib.sha256(f"{job.owner}/{appends}/{key}".encode()).hexdigest()
        terms = {
            "dataset": dataset_id,
            "appends": appends,
            "upload": digest or job.id,
            "dataset_key": f"lsq:key:{digest}" if digest and not appends else None,
            "fingerprint": job.fingerprint,
            "label": job.about,
            "most_datasets": settings.max_datasets,
            "dataset_ttl": round(settings.dataset_ttl_seconds * 1000),
            "ttl": 0,  # The set keeps the job's outcome.
        }
        reply = self._jobs.enter(replace(job, about=None), ("upload", "upload"), terms)
        return DatasetRecord(reply["dataset"], {"is_pending": True}), digest or job.id

    def read(
        self, dataset_id: str, owner: str, upload: str | None = None, field: str = "shown"
    ) -> DatasetRecord:
        """`field` is that of its contents which the record has as `shown`."""
        terms = {"id": dataset_id, "owner": owner, "upload": upload, "field": field}
        reply = self._connection.run("read_dataset", **terms)
        if "dataset" not in reply:
            raise no_such_dataset()
        return DatasetRecord(reply["dataset"], reply.get("upload"))

    def page(
        self, owner: str, limit: int, cursor: str | None
    ) -> tuple[list[DatasetRecord], str | None]:
        reply = self._connection.run("list_datasets", owner=owner, limit=limit, before=cursor)
        return [DatasetRecord(each) for each in reply.get("datasets", ())], reply.get("cursor")

    def delete(self, dataset_id: str, owner: str) -> None:
        reply = self._connection.run("delete_dataset", id=dataset_id, owner=owner)
        if reply["outcome"] != "deleted":
            raise no_such_dataset()
