"""What the search for start values did."""

from typing import Literal, TypeAlias

from pydantic import Field

from lsq_core.spec.result_fields import Record

SearchReason: TypeAlias = Literal[
    "missing_starts", "not_finite", "not_converged", "plateau", "poor_fit"
]


class SearchReport(Record):
    reason: SearchReason = Field(description="Starts were missing, or where the given ones led.")
    searched: list[str] = Field(description="The parameters whose starts were drawn.")
    eliminated: list[str] = Field(description="Those that enter linearly, and were solved for.")
    starts: int = Field(description="How many starts were tried.")
    evaluations: int = Field(description="Of the model, each on at most `points` points.")
    points: int = Field(description="Fewer than the data have, if they were reduced.")
    kept_given: bool = Field(description="Whether the result still comes from the given starts.")
