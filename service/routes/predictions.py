"""A fitted model at new points."""

from fastapi import APIRouter, Request, Response
from pydantic import ValidationError

from lsq_core.dispatch.predict import predict
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import MEBIBYTE, OutOfRoomError, room_for
from lsq_core.spec.prediction import Prediction, PredictRequest
from lsq_core.spec.result_fields import to_json
from lsq_core.spec.validation import explain
from service.bodies.stream import content_of
from service.dependencies import JsonBody, SolvedJob, backend_of
from service.download import Download
from service.fields import parse_json
from service.job_reply import JSON_TYPE
from service.openapi import json_body, problems

router = APIRouter(tags=["results"])

_MOST_SPARSE_BYTES = 8 * MEBIBYTE


@router.post(
    "/jobs/{id}/predict",
    response_model=Prediction,
    responses=problems(400, 403, 404, 409, 413),
    openapi_extra=json_body(PredictRequest, times={"data": {"t": [0.5, 5]}}),
)
async def predict_points(request: Request, job: SolvedJob, body: JsonBody) -> Response:
    """The model's right side at new points, with its confidence and prediction bands."""
    backend = backend_of(request)

    def content() -> list[bytes]:
        wanted, solution = _parsed(content_of(body)), backend.solution(job)
        return [to_json(predict(solution.result, solution.arrays, wanted))]

    return Download(backend.lane(job.solution_bytes + body.tell()), job, content, JSON_TYPE)


def _parsed(content: bytes) -> PredictRequest:
    try:
        with room_for(_MOST_SPARSE_BYTES):
            return PredictRequest.model_validate(parse_json(content, "The body"))
    except ValidationError as error:
        raise explain(error) from None
    except OutOfRoomError:
        detail = "A sparse matrix cannot stand for so many new points. Send them as a list."
        raise LsqError(ErrorCode.LIMIT_EXCEEDED, detail, "data") from None
