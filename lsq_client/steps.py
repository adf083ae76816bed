"""One logic for blocking and asynchronous use.

An operation is a generator that does no I/O. It yields a request and is sent the response, or
yields a number of seconds to sleep. `blocking` and `awaitable` make a method of it.
"""

import asyncio
import time
from collections.abc import Callable, Coroutine, Generator
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeAlias, TypeVar, cast

import httpx

T = TypeVar("T")
_P = ParamSpec("_P")
_Self = TypeVar("_Self", bound=Any)

Steps: TypeAlias = Generator[httpx.Request | float, Any, T]


def blocking(
    operation: Callable[Concatenate[_Self, _P], Steps[T]],
) -> Callable[Concatenate[_Self, _P], T]:
    @wraps(operation)
    def method(self: _Self, /, *args: _P.args, **kwargs: _P.kwargs) -> T:
        steps, http = operation(self, *args, **kwargs), self._connection.http
        try:
            step = next(steps)
            while True:
                try:
                    take: Any = http.send if isinstance(step, httpx.Request) else time.sleep
                    reply = take(step)
                except BaseException as error:  # Ctrl-C too, so that the operation can clean up.
                    step = steps.throw(error)
                else:
                    step = steps.send(reply)
        except StopIteration as end:
            return cast(T, end.value)

    return method


def awaitable(
    operation: Callable[Concatenate[_Self, _P], Steps[T]],
) -> Callable[Concatenate[_Self, _P], Coroutine[Any, Any, T]]:
    @wraps(operation)
    async def method(self: _Self, /, *args: _P.args, **kwargs: _P.kwargs) -> T:
        steps, http = operation(self, *args, **kwargs), self._connection.http
        try:
            step = next(steps)
            while True:
                try:
                    take: Any = http.send if isinstance(step, httpx.Request) else asyncio.sleep
                    reply = await take(step)
                except BaseException as error:
                    step = steps.throw(error)
                else:
                    step = steps.send(reply)
        except StopIteration as end:
            return cast(T, end.value)

    return method
