"""A data set in a folder, with no service."""

from lsq_core import dispatch
from lsq_core.datasets.storage import FileStorage
from lsq_core.datasets.summary import snapshot_of
from lsq_core.dispatch.on_dataset import Source
from lsq_core.dispatch.uploading import Uploader
from lsq_core.runtime.control import Control
from lsq_core.spec.uploads import uploads_from
from lsq_core.spec.validation import parse_request


class LocalSet:
    def __init__(self, folder, files=None, **fields):
        self.uploader = Uploader(FileStorage(folder.as_uri(), is_durable=False), "set")
        self.add(files, **fields)

    def add(self, files=None, **fields):
        list(self.uploader.add(parse_request(fields), uploads_from(files)))
        self.snapshot = snapshot_of(self.uploader.layout, self.uploader.segments)

    def source(self, request):
        return Source(parse_request(request), [], self.snapshot, self.uploader.storage)

    def solve(self, request):
        source = self.source(request)
        return dispatch.run(source.request, source.variables(), Control()).result
