"""The blocking client and the asynchronous one: the same operations, taken two ways."""

from collections.abc import AsyncIterator, Iterator
from typing import Self

import httpx

from lsq_client.datasets import DatasetOperations
from lsq_client.operations import JobOperations, ServiceOperations
from lsq_client.steps import awaitable, blocking
from lsq_core.spec.job import Job


class JobHandle(JobOperations):
    """A job on the service. Its `id` finds it again, through `Client.job`."""

    poll = blocking(JobOperations._poll)
    wait = blocking(JobOperations._wait)
    result = blocking(JobOperations._result)
    cancel = blocking(JobOperations._cancel)
    delete = blocking(JobOperations._delete)
    request = blocking(JobOperations._request)
    predict = blocking(JobOperations._predict)
    export = blocking(JobOperations._export)
    plot = blocking(JobOperations._plot)
    _next = blocking(JobOperations._next_state)

    def follow(self) -> Iterator[Job]:
        """The job's state five times a second, without its result, up to and with its end."""
        while not (job := self._next()).status.has_ended:
            yield job
        yield job


class AsyncJobHandle(JobOperations):
    """As `JobHandle`, with methods to await."""

    poll = awaitable(JobOperations._poll)
    wait = awaitable(JobOperations._wait)
    result = awaitable(JobOperations._result)
    cancel = awaitable(JobOperations._cancel)
    delete = awaitable(JobOperations._delete)
    request = awaitable(JobOperations._request)
    predict = awaitable(JobOperations._predict)
    export = awaitable(JobOperations._export)
    plot = awaitable(JobOperations._plot)
    _next = awaitable(JobOperations._next_state)

    async def follow(self) -> AsyncIterator[Job]:
        while not (job := await self._next()).status.has_ended:
            yield job
        yield job


class DatasetHandle(DatasetOperations):
    """A data set on the service. A request takes it, or its `id`, as `dataset`."""

    info = blocking(DatasetOperations._info)
    preview = blocking(DatasetOperations._preview)
    append = blocking(DatasetOperations._append)
    delete = blocking(DatasetOperations._delete)


class AsyncDatasetHandle(DatasetOperations):
    """As `DatasetHandle`, with methods to await."""

    info = awaitable(DatasetOperations._info)
    preview = awaitable(DatasetOperations._preview)
    append = awaitable(DatasetOperations._append)
    delete = awaitable(DatasetOperations._delete)


class Client(ServiceOperations[JobHandle, DatasetHandle]):
    """`Client(url).solve(request)`. One client may serve many threads."""

    _http_type = httpx.Client
    _handle_type = JobHandle
    _dataset_type = DatasetHandle

    solve = blocking(ServiceOperations[JobHandle, DatasetHandle]._solve)
    submit = blocking(ServiceOperations[JobHandle, DatasetHandle]._submit)
    jobs = blocking(ServiceOperations[JobHandle, DatasetHandle]._jobs)
    upload = blocking(ServiceOperations[JobHandle, DatasetHandle]._upload)
    datasets = blocking(ServiceOperations[JobHandle, DatasetHandle]._datasets)

    def close(self) -> None:
        self._connection.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(ServiceOperations[AsyncJobHandle, AsyncDatasetHandle]):
    """As `Client`, for asyncio."""

    _http_type = httpx.AsyncClient
    _handle_type = AsyncJobHandle
    _dataset_type = AsyncDatasetHandle

    solve = awaitable(ServiceOperations[AsyncJobHandle, AsyncDatasetHandle]._solve)
    submit = awaitable(ServiceOperations[AsyncJobHandle, AsyncDatasetHandle]._submit)
    jobs = awaitable(ServiceOperations[AsyncJobHandle, AsyncDatasetHandle]._jobs)
    upload = awaitable(ServiceOperations[AsyncJobHandle, AsyncDatasetHandle]._upload)
    datasets = awaitable(ServiceOperations[AsyncJobHandle, AsyncDatasetHandle]._datasets)

    async def aclose(self) -> None:
        await self._connection.http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()
