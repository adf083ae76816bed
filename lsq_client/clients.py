"""The blocking client and the asynchronous one: the same operations, taken two ways."""

from collections.abc import AsyncIterator, Iterator
from typing import Self

import httpx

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
    predict = awaitable(JobOperations._predict)
    export = awaitable(JobOperations._export)
    plot = awaitable(JobOperations._plot)
    _next = awaitable(JobOperations._next_state)

    async def follow(self) -> AsyncIterator[Job]:
        while not (job := await self._next()).status.has_ended:
            yield job
        yield job


class Client(ServiceOperations[JobHandle]):
    """`Client(url).solve(request)`. One client may serve many threads."""

    _http_type = httpx.Client
    _handle_type = JobHandle

    solve = blocking(ServiceOperations[JobHandle]._solve)
    submit = blocking(ServiceOperations[JobHandle]._submit)
    jobs = blocking(ServiceOperations[JobHandle]._jobs)

    def close(self) -> None:
        self._connection.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(ServiceOperations[AsyncJobHandle]):
    """As `Client`, for asyncio."""

    _http_type = httpx.AsyncClient
    _handle_type = AsyncJobHandle

    solve = awaitable(ServiceOperations[AsyncJobHandle]._solve)
    submit = awaitable(ServiceOperations[AsyncJobHandle]._submit)
    jobs = awaitable(ServiceOperations[AsyncJobHandle]._jobs)

    async def aclose(self) -> None:
        await self._connection.http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()
