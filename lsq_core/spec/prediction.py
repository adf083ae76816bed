"""The body and the reply of `POST /jobs/{id}/predict`."""

from pydantic import Field

from lsq_core.spec.request_fields import DataValue, Number, Operand, RequestPart
from lsq_core.spec.result_fields import Reals, Record, added_later
from lsq_core.spec.results import ResultWarning


class PredictRequest(RequestPart):
    data: dict[str, DataValue] = Field(description="The model's variables at the new points.")
    sigma: Operand = Field(default=None, description="The response's error at the new points.")
    curve: Number | str | None = Field(
        default=None, description="In a batch, an entry of `curves.group`."
    )
    response: str | None = Field(
        default=None, description="Of a model with several, a name in `responses`; or a state."
    )
    solve_for: str | None = Field(
        default=None, description="A variable to find, from the response in `data`."
    )


class Prediction(Record):
    model_config = added_later("warnings")

    value: Reals
    ci95: Reals = Field(description="[low, high] for the curve at each point.")
    pi95: Reals | None = Field(description="[low, high] for a new measurement at each point.")
    warnings: list[ResultWarning] = Field(
        default=[], description="Of `solve_for`, or of a failed integration."
    )
