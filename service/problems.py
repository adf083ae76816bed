"""Every refusal and fault as `application/problem+json` (RFC 9457)."""

import logging
from collections.abc import Iterator, Mapping
from http import HTTPMethod, HTTPStatus

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import RedisError
from redis.exceptions import ResponseError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.validation import explain_complaint
from worker.logs import log
from worker.store.faults import explain

PROBLEM_TYPE = "application/problem+json"

_STATUS_OF = {
    ErrorCode.INVALID_JSON: 400,
    ErrorCode.INVALID_MULTIPART: 400,
    ErrorCode.UNAUTHORIZED: 401,
    ErrorCode.FORBIDDEN: 403,
    ErrorCode.NOT_FOUND: 404,
    ErrorCode.METHOD_NOT_ALLOWED: 405,
    ErrorCode.IDEMPOTENCY_CONFLICT: 409,
    ErrorCode.NO_RESULT: 409,
    ErrorCode.DATASET_NOT_READY: 409,
    ErrorCode.TOO_LARGE: 413,
    ErrorCode.QUEUE_FULL: 429,
    ErrorCode.INTERNAL_ERROR: 500,
    ErrorCode.STORE_FULL: 503,
    ErrorCode.UNAVAILABLE: 503,
}
_HEADERS_OF = {
    ErrorCode.UNAUTHORIZED: {"WWW-Authenticate": "Bearer"},
    ErrorCode.QUEUE_FULL: {"Retry-After": "2"},
    ErrorCode.STORE_FULL: {"Retry-After": "30"},
    ErrorCode.UNAVAILABLE: {"Retry-After": "1"},
}


def problem_response(error: LsqError, headers: Mapping[str, str] | None = None) -> Response:
    status = HTTPStatus(_STATUS_OF.get(error.code, 422))
    problem = {
        "title": status.phrase,
        "status": status.value,
        "code": error.code,
        "detail": error.detail,
        "field": error.field,
    }
    headers = {**_HEADERS_OF.get(error.code, {}), **(headers or {})}
    return Response(orjson.dumps(problem), status.value, headers, PROBLEM_TYPE)


def answer_with_problems(app: FastAPI) -> None:
    expected = (LsqError, RequestValidationError, HTTPException, ClientDisconnect, RedisError)
    for kind in (*expected, MemoryError, Exception):
        app.add_exception_handler(kind, _handle)


async def _handle(request: Request, fault: Exception) -> Response:
    error = _error_of(request, fault)
    log("request refused", level=logging.DEBUG, path=request.url.path, code=error.code)
    if error.code is ErrorCode.METHOD_NOT_ALLOWED:
        return problem_response(error, {"Allow": ", ".join(_methods_at(request))})
    return problem_response(error, getattr(fault, "headers", None))


def _methods_at(request: Request) -> Iterator[str]:
    """The router itself names only those of the first route with that path."""
    for method in HTTPMethod:
        scope = {**request.scope, "method": "GET" if method is HTTPMethod.HEAD else method.value}
        if any(route.matches(scope)[0] is Match.FULL for route in request.app.routes):
            yield method


def _error_of(request: Request, fault: Exception) -> LsqError:
    match fault:
        case LsqError():
            return fault
        case RequestValidationError():
            first = fault.errors()[0]
            return explain_complaint({**first, "loc": first["loc"][1:]})
        case HTTPException(status_code=405):
            detail = f"This route does not take {request.method}. See /docs."
            return LsqError(ErrorCode.METHOD_NOT_ALLOWED, detail)
        case HTTPException(status_code=404):
            return LsqError(ErrorCode.NOT_FOUND, "There is no such route. See /docs.")
        case HTTPException():
            return LsqError(ErrorCode.INVALID_REQUEST, f"{fault.detail}.")
        case ClientDisconnect():
            return LsqError(ErrorCode.INVALID_REQUEST, "The body was cut short.")
        case RedisError():
            if isinstance(fault, ResponseError):
                log("redis refused a command", level=logging.ERROR, reason=str(fault))
            return explain(fault)
        case MemoryError():
            return LsqError(ErrorCode.OUT_OF_MEMORY, "There is too little memory for this request.")
    return LsqError(ErrorCode.INTERNAL_ERROR, "This is a fault in lsq. Its log has the details.")
