"""A data set, as the API shows it."""

from datetime import datetime
from enum import StrEnum
from typing import Literal, TypeAlias

from pydantic import Field

from lsq_core.spec.file_report import FileReport
from lsq_core.spec.job import JobError
from lsq_core.spec.result_fields import Record
from lsq_core.spec.results import ResultWarning

VariableType: TypeAlias = Literal["number", "complex", "date", "text", "sparse", "unusable"]
Cell: TypeAlias = float | str | None


class DatasetStatus(StrEnum):
    READING = "reading"
    READY = "ready"
    FAILED = "failed"


class DatasetVariable(Record):
    name: str
    type: VariableType
    shape: list[int]
    missing: int = Field(description="How many of its values are.")
    min: float | None = Field(None, description="Of its finite numbers.")
    max: float | None = None
    origin: str | None = Field(None, description="For dates: the time from which seconds count.")


class DatasetContents(Record):
    rows: int | None = Field(None, description="Null until the files have been read.")
    variables: list[DatasetVariable] = []
    files: list[FileReport] = Field([], description="An entry for each file, or each sheet.")
    warnings: list[ResultWarning] = Field([], description="What was guessed in reading them.")


class Dataset(DatasetContents):
    id: str
    status: DatasetStatus
    label: str | None = None
    bytes: int = Field(0, description="What it takes in the storage.")
    uploads: int = Field(0, description="Those that it holds: the first, and each append.")
    appending: int = Field(0, description="Appends that have been accepted and not yet read.")
    error: JobError | None = Field(None, description="Why it failed, or why its last append did.")
    created_at: datetime
    expires_at: datetime


class DatasetList(Record):
    datasets: list[Dataset]
    next_cursor: str | None = None


class PreviewRows(Record):
    row: list[int] = Field(description="The number of each, from 0.")
    data: dict[str, list[Cell]] = Field(description="By column. Dates are seconds, as in a fit.")


class Preview(Record):
    rows: int = Field(description="Of the whole data set.")
    head: PreviewRows = Field(description="The first rows.")
    sample: PreviewRows = Field(description="Rows at random, and those of each column's extremes.")
