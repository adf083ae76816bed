"""A job, as the API shows it."""

from datetime import datetime
from enum import StrEnum

from pydantic import Field

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.options import Kind
from lsq_core.spec.result_fields import Real, Record, added_later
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
    """A solve's latest iteration, and the curves of a batch or the rows of a pass."""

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
    model_config = added_later("label", "model", "files", "dataset")

    id: str
    status: Status
    kind: Kind
    label: str | None = None
    model: str | None = Field(None, description="A long one is cut short.")
    files: list[str] = Field([], description="The names of the files that came with it.")
    dataset: str | None = None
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
