"""The OpenAPI schema. The routes read their own bodies, so they describe them through this."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from lsq_core.spec.job import Problem
from service.problems import PROBLEM_TYPE

_REFERENCE = "#/components/schemas/{model}"
_MEANINGS = {
    400: "The body is not well-formed JSON or multipart.",
    401: "The API key is missing or unknown.",
    403: "A write from another site's page.",
    404: "No such job or data set: it is unknown, expired, deleted or someone else's.",
    409: "There is no result or data set yet, or the idempotency key was used for other content.",
    413: "The body is too large.",
    422: "The request cannot be used; `detail` says why.",
    429: "Too many jobs are waiting. See `Retry-After`.",
    503: "Redis is away or full, or no worker is ready. See `Retry-After`.",
}
_LEFT_OUT_ON_REQUEST = ("result", "history")

_described: dict[type[BaseModel], JsonSchemaMode] = {Problem: "serialization"}


def _reference(model: type[BaseModel]) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=model.__name__)}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For `responses=`. Any route that touches a job may also answer 401, 422 and 503."""
    content = {PROBLEM_TYPE: {"schema": _reference(Problem)}}
    return {
        status: {"description": _MEANINGS[status], "content": content}
        for status in sorted({*statuses, 401, 422, 503})
    }


def json_body(model: type[BaseModel], **examples: object) -> dict[str, Any]:
    """For `openapi_extra=`."""
    _described[model] = "validation"
    media = {
        "schema": _reference(model),
        "examples": {name: {"value": value} for name, value in examples.items()},
    }
    return {"requestBody": {"required": True, "content": {"application/json": media}}}


def schema_of(app: FastAPI) -> dict[str, Any]:
    if app.openapi_schema is None:
        schema = get_openapi(
            title=app.title, version=app.version, description=app.description, routes=app.routes
        )
        models = schema["components"]["schemas"]
        models |= models_json_schema(list(_described.items()), ref_template=_REFERENCE)[1]["$defs"]
        for model in models.values():
            if "required" in model:
                model["required"] = [n for n in model["required"] if n not in _LEFT_OUT_ON_REQUEST]
        app.openapi_schema = schema
    return app.openapi_schema
