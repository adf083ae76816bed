"""`lsq solve` on a table that is too large to be read at once."""

from pathlib import Path
from tempfile import TemporaryDirectory

from lsq_core.datasets.storage import FileStorage
from lsq_core.datasets.summary import snapshot_of
from lsq_core.dispatch.large.passes import refusal_of, solve_here
from lsq_core.dispatch.on_dataset import Source
from lsq_core.dispatch.uploading import Uploader, piece_bytes
from lsq_core.runtime.control import Control
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.solution import Solution
from lsq_core.spec.uploads import called, tables_in, uploads_from


def solve_streamed(request: SolveRequest, path: Path, control: Control) -> Solution:
    """It is read once into a temporary data set, and fitted as a service would."""
    how = SolveRequest(sheet=request.sheet, table=request.table, date_order=request.date_order)
    with TemporaryDirectory(prefix="lsq-", ignore_cleanup_errors=True) as folder:
        uploader = Uploader(FileStorage(Path(folder).as_uri(), is_durable=False), "set")
        try:
            for each in tables_in(path):
                with each.open("rb") as file:
                    steps = uploader.add_large(how, file, called(each), piece_bytes())
                    for _ in steps or uploader.add(how, uploads_from(each)):
                        rows = sum(segment.rows for segment in uploader.segments)
                        if reason := control.interruption(iteration=0, done=rows):
                            raise Interrupted(reason)
            assert uploader.layout is not None
            snapshot = snapshot_of(uploader.layout, uploader.segments)
            return solve_here(Source(request, [], snapshot, uploader.storage), control)
        except Interrupted as stopped:
            raise refusal_of(stopped, control.time_limit) from None
