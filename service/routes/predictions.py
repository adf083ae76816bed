"""A fitted model at new points."""

from fastapi import APIRouter, Response
from pydantic import ValidationError

from lsq_core.spec.prediction import Prediction, PredictRequest
from lsq_core.spec.result_fields import to_json
from lsq_core.spec.validation import explain
from lsq_core.statistics.predict import predict
from service.dependencies import JsonBody, StoredSolution
from service.job_reply import JSON_TYPE
from service.openapi import json_body, problems

router = APIRouter(tags=["results"])


@router.post(
    "/jobs/{id}/predict",
    response_model=Prediction,
    responses=problems(400, 403, 404, 409, 413),
    openapi_extra=json_body(PredictRequest, times={"data": {"t": [0.5, 5]}}),
)
def predict_points(solution: StoredSolution, body: JsonBody) -> Response:
    """The model's right side at new points, with its confidence and prediction bands."""
    try:
        wanted = PredictRequest.model_validate(body)
    except ValidationError as error:
        raise explain(error) from None
    prediction = predict(solution.result, solution.arrays, wanted)
    return Response(to_json(prediction), media_type=JSON_TYPE)
