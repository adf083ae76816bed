"""From what was sent to the job that is stored: checked, packed and routed to a queue."""

from lsq_core.dispatch.precheck import precheck
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import MEBIBYTE
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.upload_request import parse_upload
from lsq_core.spec.validation import parse_request
from service.bodies.form import Submission
from service.describing import about, described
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
    precheck(request, has_files=bool(submission.files or request.dataset))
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
        dataset=request.dataset,
        about=about(request, submission.files),
        request=described(request, submission.files),
    )


def new_upload(submission: Submission, owner: str, key: str | None, settings: Settings) -> NewJob:
    """The job that reads files or `data` into a data set."""
    request = parse_upload(submission.fields)
    if not (request.data or submission.files):
        detail = "There is nothing to store. Send files (curl -F file=@run.csv), or 'data'."
        raise LsqError(ErrorCode.NO_DATA, detail)
    blobs = pack_request(request, submission.files)
    return NewJob(
        owner=owner,
        kind=request.problem_kind,
        queue=Queue.SHORT if size_of(blobs) <= _MOST_SHORT_BYTES else Queue.LONG,
        time_limit=settings.max_time_limit_seconds,
        input=blobs,
        idempotency_key=key,
        fingerprint=None if key is None else fingerprint(blobs),
        about=request.label,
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
