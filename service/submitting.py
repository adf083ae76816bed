"""From what was sent to the job that is stored: checked, packed and routed to a queue."""

from lsq_core.dispatch.precheck import precheck
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import MEBIBYTE
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.validation import parse_request
from service.bodies.form import Submission
from worker.packing import fingerprint, pack_request
from worker.queues import Queue
from worker.settings import Settings
from worker.store.blobs import size_of
from worker.store.jobs import NewJob

_MOST_SHORT_BYTES = MEBIBYTE
_MOST_SHORT_STEPS = 100_000


def new_job(
    submission: Submission, job_id: str, owner: str, key: str | None, settings: Settings
) -> NewJob:
    request = parse_request(submission.fields)
    time_limit = _time_limit(request, settings)
    precheck(request, has_files=bool(submission.files))
    blobs = pack_request(request, submission.files)
    # Only a guess: a worker moves a job that turns out to be long.
    is_short = (
        size_of(blobs) <= _MOST_SHORT_BYTES and (request.options.max_iter or 0) <= _MOST_SHORT_STEPS
    )
    return NewJob(
        id=job_id,
        owner=owner,
        kind=request.problem_kind,
        queue=Queue.SHORT if is_short else Queue.LONG,
        time_limit=time_limit,
        input=blobs,
        idempotency_key=key,
        fingerprint=None if key is None else fingerprint(blobs),
    )


def _time_limit(request: SolveRequest, settings: Settings) -> float:
    asked = request.options.time_limit
    if asked is None:
        return min(settings.time_limit_seconds, settings.max_time_limit_seconds)
    if asked > settings.max_time_limit_seconds:
        raise LsqError(
            ErrorCode.LIMIT_EXCEEDED,
            f"'time_limit' is {asked:g} s, over the limit "
            f"{settings.quote('max_time_limit_seconds')}. Ask for less.",
            "options.time_limit",
        )
    return asked
