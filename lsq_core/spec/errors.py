"""The one exception for anything that a caller can put right."""

from lsq_core.spec.codes import ErrorCode


class LsqError(Exception):
    """`code` is for programs, `detail` names the cause and the remedy, `field` is at fault."""

    def __init__(self, code: ErrorCode, detail: str, field: str | None = None) -> None:
        super().__init__(code, detail, field)
        self.code = code
        self.detail = detail
        self.field = field

    def __str__(self) -> str:
        return self.detail
