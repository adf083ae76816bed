"""How a file was read, so that its sender can check."""

from lsq_core.spec.result_fields import Record


class FileReport(Record):
    name: str
    format: str
    variables: dict[str, list[int]] = {}
