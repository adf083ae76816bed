"""A job, as the API shows it."""

from datetime import datetime
from enum import StrEnum

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.options import Kind
from lsq_core.spec.result_fields import Real, Record
from lsq_core.spec.results import Result


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"

    @property
    def has_ended(self) -> bool:
        return self not in (Status.QUEUED, Status.RUNNING)


class Progress(Record):
    """A solve's latest iteration, or the curves of a batch."""

    iteration: int | None = None
    residual_norm: Real | None = None
    done: int | None = None
    total: int | None = None


class JobError(Record):
    code: ErrorCode
    detail: str
    field: str | None = None


class Problem(JobError):
    """A refusal, as RFC 9457 describes it."""

    title: str
    status: int


class Job(Record):
    id: str
    status: Status
    kind: Kind
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None
    expires_at: datetime | None = None
    attempts: int = 0
    progress: Progress | None = None
    error: JobError | None = None
    result: Result | None = None


class JobList(Record):
    jobs: list[Job]
    next_cursor: str | None = None
