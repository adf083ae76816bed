"""What the search for start values did."""

from lsq_core.spec.result_fields import Record


class SearchReport(Record):
    reason: str
    searched: list[str]
    eliminated: list[str]
    evaluations: int
