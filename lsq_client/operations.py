"""What the client can ask of the service, as steps that either kind of client can take."""

import asyncio
import contextlib
import math
import os
import secrets
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar
from urllib.parse import quote

import httpx

from lsq_client.connection import LONG_POLL_SECONDS, Connection
from lsq_client.datasets import PART_MB, DatasetOperations, UploadProgress
from lsq_client.encoding import JSON_HEADERS, json_body, request_options
from lsq_client.errors import JobFailed, ServiceUnavailable
from lsq_client.parts import parts_of
from lsq_client.steps import Steps
from lsq_core.readers.frames import with_plain_columns
from lsq_core.runtime.control import Monitor
from lsq_core.spec.artifacts import EXPORT_TYPES, PLOT_TYPES, format_of
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.dataset import Dataset, DatasetList
from lsq_core.spec.errors import LsqError
from lsq_core.spec.job import Job, JobError, JobList, Progress
from lsq_core.spec.limits import MEBIBYTE
from lsq_core.spec.options import DateOrder
from lsq_core.spec.prediction import Prediction
from lsq_core.spec.results import Result
from lsq_core.spec.uploads import Files

_WATCH_SECONDS = 0.2
_PAGE = 100


class JobOperations:
    def __init__(self, connection: Connection, job_id: str) -> None:
        self.id = job_id
        self._connection = connection
        self._path = f"/jobs/{quote(job_id, safe='')}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id} at {self._connection.url}>"

    def _poll(self) -> Steps[Job]:
        """The job as it is now, without its result."""
        return self._get(0, result=False)

    def _next_state(self) -> Steps[Job]:
        return self._get(_WATCH_SECONDS, result=False)

    def _wait(self, timeout: float | None = None) -> Steps[Job]:
        """The job once it has ended, however it ended. On `TimeoutError` it keeps running."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while True:
            left = max(0.0, deadline - time.monotonic())
            job = yield from self._get(min(left, LONG_POLL_SECONDS), result=True)
            if job.status.has_ended:
                return job
            if time.monotonic() >= deadline:
                raise TimeoutError(f"The job {self.id} is still {job.status} after {timeout} s.")

    def _result(
        self, timeout: float | None = None, *, monitor: Monitor | None = None
    ) -> Steps[Result]:
        """Wait for the result; raises `JobFailed` if there is none.

        `monitor` is called with the progress; when it returns True the job stops at its best point.
        """
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while monitor is not None and time.monotonic() < deadline:
            job = yield from self._next_state()
            if job.status.has_ended:
                break
            if monitor(job.progress or Progress()):
                yield from self._cancel()
                break
        left = None if timeout is None else max(0.0, round(deadline - time.monotonic(), 3))
        return _result_of((yield from self._wait(left)))

    def _cancel(self) -> Steps[None]:
        """Stop the job. If it is running, it keeps its best point as its result."""
        yield from self._connection.send("POST", f"{self._path}/cancel")

    def _delete(self) -> Steps[None]:
        """Stop the job and remove all its data."""
        yield from self._connection.send("DELETE", self._path)

    def _request(self) -> Steps[dict[str, Any]]:
        """The request as it was accepted, with large arrays and files named and not included."""
        return dict((yield from self._connection.send("GET", f"{self._path}/request")).json())

    def _predict(
        self,
        data: Any,
        *,
        sigma: Any = None,
        curve: float | str | None = None,
        response: str | None = None,
        solve_for: str | None = None,
    ) -> Steps[Prediction]:
        """The fitted model at new points, with its confidence and prediction bands.

        With `solve_for`, the value of that variable at which it reaches each response in `data`.
        """
        body = json_body(
            {"data": with_plain_columns(data), "sigma": sigma, "curve": curve}
            | ({"response": response} if response else {})
            | ({"solve_for": solve_for} if solve_for else {})
        )
        yield from self._end()
        path = f"{self._path}/predict"
        return (
            yield from self._connection.read(
                Prediction, "POST", path, content=body, headers=JSON_HEADERS
            )
        )

    def _export(self, path: str | os.PathLike[str], *, table: str | None = None) -> Steps[None]:
        """Save the result as `.mat`, `.npz`, `.csv` or `.txt`, by the path's suffix."""
        yield from self._download(f"result.{format_of(path, EXPORT_TYPES)}", path, {"table": table})

    def _plot(self, path: str | os.PathLike[str], /, **options: Any) -> Steps[None]:
        """Save a plot as `.png` or `.svg`. The options are the route's; write `from` as `from_`."""
        yield from self._download(f"plot.{format_of(path, PLOT_TYPES)}", path, options)

    def _download(
        self, name: str, path: str | os.PathLike[str], options: dict[str, Any]
    ) -> Steps[None]:
        query = {key.rstrip("_"): value for key, value in options.items() if value is not None}
        yield from self._end()
        response = yield from self._connection.send("GET", f"{self._path}/{name}", params=query)
        Path(path).write_bytes(response.content)

    def _end(self) -> Steps[None]:
        while not (yield from self._get(LONG_POLL_SECONDS, result=False)).status.has_ended:
            pass

    def _get(self, wait: float, *, result: bool) -> Steps[Job]:
        query = {"wait": f"{wait:.3f}", "result": result}
        return self._connection.read(Job, "GET", self._path, params=query)


_Handle = TypeVar("_Handle", bound=JobOperations)
_DatasetHandle = TypeVar("_DatasetHandle", bound=DatasetOperations)


class ServiceOperations(Generic[_Handle, _DatasetHandle]):
    _http_type: ClassVar[type[httpx.Client | httpx.AsyncClient]]
    _handle_type: type[_Handle]
    _dataset_type: type[_DatasetHandle]

    def __init__(
        self,
        url: str | None = None,
        *,
        api_key: str | None = None,
        retry_for: float = 60.0,
        **http_options: Any,
    ) -> None:
        """`url` and `api_key` default to `LSQ_URL` and `LSQ_API_KEY`.

        A call is tried again for `retry_for` seconds while the service is away or busy. Other
        options (`verify`, `proxy`, `timeout`, …) go to httpx.
        """
        self._connection = Connection(self._http_type, url, api_key, retry_for, http_options)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._connection.url}>"

    def job(self, job_id: str) -> _Handle:
        """A job that was submitted earlier, here or elsewhere."""
        return self._handle_type(self._connection, job_id)

    def dataset(self, dataset_id: str) -> _DatasetHandle:
        """A data set that was uploaded earlier, here or elsewhere."""
        return self._dataset_type(self._connection, dataset_id)

    def _upload(
        self,
        files: Files | None = None,
        *,
        data: Any = None,
        label: str | None = None,
        sheet: str | int | None = None,
        table: int | None = None,
        date_order: DateOrder | None = None,
        idempotency_key: str | None = None,
        progress: UploadProgress | None = None,
        part_mb: float = PART_MB,
    ) -> Steps[_DatasetHandle]:
        """Store a data set, and wait until it is ready. `files` may also be a folder of tables.

        What is larger than `part_mb` goes in parts, and `progress` is called with the share that
        is done. The same `idempotency_key` again resumes an upload that was cut short.
        """
        fields = {"label": label, "sheet": sheet, "table": table, "date_order": date_order}
        dataset, parts = self.dataset(""), parts_of(files, data, int(part_mb * MEBIBYTE))
        try:
            yield from dataset._send(parts, fields, idempotency_key, progress)
        except LsqError as error:
            # Some of the rows must not pass for all of them.
            if dataset.id and not isinstance(error, ServiceUnavailable):
                with contextlib.suppress(LsqError):
                    yield from dataset._delete()
            raise
        return dataset

    def _datasets(self, *, limit: int = 100) -> Steps[list[Dataset]]:
        """The newest data sets."""
        return self._listed(DatasetList, "datasets", {}, limit)

    def _solve(
        self,
        request: Mapping[str, Any],
        *,
        files: Files | None = None,
        monitor: Monitor | None = None,
    ) -> Steps[Result]:
        """Solve and wait, as `lsq_core.solve` does. Interrupting the wait cancels the job."""
        # A quick job takes one round trip; a slow one's id is known soon, in case it must stop.
        job = yield from self._post(request, files, None, _WATCH_SECONDS)
        if job.status.has_ended:
            return _result_of(job)
        handle = self.job(job.id)
        try:
            return (yield from handle._result(monitor=monitor))
        except (KeyboardInterrupt, asyncio.CancelledError):
            with contextlib.suppress(httpx.RequestError):
                yield self._connection.http.build_request(
                    "POST", f"{handle._path}/cancel", timeout=2
                )
            raise

    def _submit(
        self,
        request: Mapping[str, Any],
        *,
        files: Files | None = None,
        idempotency_key: str | None = None,
    ) -> Steps[_Handle]:
        """Queue a job. The same `idempotency_key` and request give the same job again."""
        job = yield from self._post(request, files, idempotency_key, 0)
        return self.job(job.id)

    def _jobs(self, *, status: str | None = None, limit: int = 100) -> Steps[list[Job]]:
        """The newest jobs, without their results."""
        return self._listed(
            JobList, "jobs", {} if status is None else {"status": str(status)}, limit
        )

    def _listed(self, kind: Any, name: str, query: dict[str, Any], limit: int) -> Steps[list[Any]]:
        found: list[Any] = []
        while len(found) < limit:
            query["limit"] = min(_PAGE, limit - len(found))
            page = yield from self._connection.read(kind, "GET", f"/{name}", params=query)
            found += getattr(page, name)
            if page.next_cursor is None:
                break
            query["cursor"] = page.next_cursor
        return found

    def _post(
        self, request: Mapping[str, Any], files: Files | None, key: str | None, wait: float
    ) -> Steps[Job]:
        options = request_options(request, files, key or secrets.token_hex(16), wait)
        return self._connection.read(Job, "POST", "/solve", **options)


def _result_of(job: Job) -> Result:
    if job.result is not None:
        return job.result
    error = job.error or JobError(
        code=ErrorCode.NO_RESULT, detail=f"The job was {job.status} before it had a result."
    )
    failure = JobFailed(error.code, error.detail, error.field)
    failure.job_id = job.id
    raise failure
