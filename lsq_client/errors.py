"""The three ways in which a call can fail. Each is an `LsqError`, with its `code` and `field`."""

from lsq_core.spec.errors import LsqError


class RequestRefused(LsqError):
    """The service will not take the request as it stands. `status` is the HTTP status."""

    status: int


class JobFailed(LsqError):
    """The job `job_id` was accepted, and ended without a result."""

    job_id: str


class ServiceUnavailable(LsqError):
    """The service did not answer, or stayed too busy, for as long as the client kept trying."""
