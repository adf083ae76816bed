"""The body and the reply of `POST /jobs/{id}/predict`."""

from pydantic import Field

from lsq_core.spec.request_fields import DataValue, Number, Operand, RequestPart
from lsq_core.spec.result_fields import Reals, Record


class PredictRequest(RequestPart):
    data: dict[str, DataValue] = Field(description="The model's variables at the new points.")
    sigma: Operand = Field(default=None, description="The response's error at the new points.")
    curve: Number | str | None = Field(
        default=None, description="In a batch, an entry of `curves.group`."
    )
    response: str | None = Field(
        default=None, description="Of a model with several, a name in `responses`."
    )


class Prediction(Record):
    value: Reals
    ci95: Reals = Field(description="[low, high] for the curve at each point.")
    pi95: Reals | None = Field(description="[low, high] for a new measurement at each point.")
