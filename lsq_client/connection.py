"""One exchange with the service: retried while that can help, and typed when it fails."""

import os
import random
import time
from typing import Any, TypeVar

import httpx
import orjson
from pydantic import BaseModel

from lsq_client.errors import RequestRefused, ServiceUnavailable
from lsq_client.steps import Steps
from lsq_core.spec.binary_reply import BINARY_TYPE, parse_binary_reply
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.job import JobError

_Model = TypeVar("_Model", bound=BaseModel)

LONG_POLL_SECONDS = 20.0
DEFAULT_URL = "http://127.0.0.1:8000"

_PASSING_STATUSES = {429, 502, 503, 504}
_PASSING_FAULTS = (httpx.NetworkError, httpx.TimeoutException, httpx.RemoteProtocolError)
_FIRST_PAUSE = 0.1
_LONGEST_PAUSE = 3.0
_PATIENCE_WITH_A_NEW_ADDRESS = 2.0


class Connection:
    """Every request is safe to repeat: one that stores something carries an idempotency key."""

    def __init__(
        self,
        http_type: type[httpx.Client | httpx.AsyncClient],
        url: str | None,
        api_key: str | None,
        retry_for: float,
        http_options: dict[str, Any],
    ) -> None:
        url = url or os.environ.get("LSQ_URL") or DEFAULT_URL
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        try:
            self.http: Any = http_type(base_url=self.url, **{"timeout": 120.0, **http_options})
        except httpx.InvalidURL as error:
            raise LsqError(ErrorCode.INVALID_REQUEST, f"{url!r} is no URL: {error}.") from None
        self.http.headers["Accept"] = f"{BINARY_TYPE}, */*;q=0.9"
        if key := (api_key or os.environ.get("LSQ_API_KEY", "")).strip():
            if not (key.isascii() and key.isprintable()):
                raise LsqError(ErrorCode.UNAUTHORIZED, "An API key is one line of ASCII.")
            self.http.headers["Authorization"] = f"Bearer {key}"
        self._retry_for = retry_for
        self._has_answered = False

    def read(self, model: type[_Model], method: str, path: str, **options: Any) -> Steps[_Model]:
        return self.parsed(model, (yield from self.send(method, path, **options)))

    def parsed(self, model: type[_Model], response: httpx.Response) -> _Model:
        try:
            is_binary = response.headers.get("Content-Type") == BINARY_TYPE
            parse: Any = parse_binary_reply if is_binary else orjson.loads
            return model.model_validate(parse(response.content))
        except ValueError as error:
            raise ServiceUnavailable(ErrorCode.UNAVAILABLE, self._foreign(response)) from error

    def send(self, method: str, path: str, **options: Any) -> Steps[httpx.Response]:
        request = self.http.build_request(method, path, **options)
        failing_since, pause = None, _FIRST_PAUSE
        while True:
            outcome = yield from self._attempt(request)
            if isinstance(outcome, httpx.Response):
                return outcome
            error, least_pause = outcome
            failing_since = failing_since or time.monotonic()
            left = self._patience() - (time.monotonic() - failing_since)
            if left <= least_pause:
                raise error
            # Jitter keeps the clients of a restarted service from returning in step.
            yield min(least_pause + pause * random.uniform(0.5, 1), left)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _attempt(self, request: httpx.Request) -> Steps[httpx.Response | tuple[LsqError, float]]:
        """A good response; or an error that may pass, and the seconds to wait at least."""
        try:
            response: httpx.Response = yield request
        except httpx.RequestError as fault:
            cause = str(fault).rstrip(".") or type(fault).__name__
            detail = f"No answer from {self.url}: {cause}. Is `lsq serve` running there?"
            error: LsqError = ServiceUnavailable(ErrorCode.UNAVAILABLE, detail)
            if not isinstance(fault, _PASSING_FAULTS):
                raise error from None
            return error, 0.0
        self._has_answered = True
        if response.is_success:
            return response
        error = self._error_of(response)
        if response.status_code not in _PASSING_STATUSES:
            raise error
        retry_after = response.headers.get("Retry-After", "")
        return error, float(retry_after) if retry_after.isdecimal() else 0.0

    def _patience(self) -> float:
        # An address that has never answered is more likely mistyped than restarting.
        if self._has_answered:
            return self._retry_for
        return min(self._retry_for, _PATIENCE_WITH_A_NEW_ADDRESS)

    def _error_of(self, response: httpx.Response) -> LsqError:
        try:
            problem = JobError.model_validate_json(response.content)
        except ValueError:
            code = ErrorCode.TOO_LARGE if response.status_code == 413 else ErrorCode.UNAVAILABLE
            problem = JobError(code=code, detail=self._foreign(response))
        passing = response.status_code in _PASSING_STATUSES or response.is_server_error
        if passing or problem.code == ErrorCode.UNAVAILABLE:
            return ServiceUnavailable(problem.code, problem.detail, problem.field)
        refusal = RequestRefused(problem.code, problem.detail, problem.field)
        refusal.status = response.status_code
        return refusal

    def _foreign(self, response: httpx.Response) -> str:
        moved = f" to {response.headers['Location']}" if response.has_redirect_location else ""
        return (
            f"{self.url} answered {response.status_code} {response.reason_phrase}{moved}, but not "
            "as lsq does. Check the address, and any proxy in front of the service."
        )
