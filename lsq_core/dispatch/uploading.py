"""Reads an upload once, and writes it as segments of a data set."""

import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import IO

from lsq_core.datasets.manifest import Layout, Segment
from lsq_core.datasets.storage import Storage
from lsq_core.datasets.writing import first_segment, next_segment
from lsq_core.problem.building.sources import gather_variables
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.file_report import FileReport
from lsq_core.spec.limits import ARRAY_MB, MEBIBYTE
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.uploads import Upload, in_piece
from lsq_core.variables import Variables

_GROWTH = 8  # from a piece's bytes to its cells, its numbers and its labels


def piece_bytes() -> int:
    return ARRAY_MB.value * MEBIBYTE // _GROWTH


@dataclass
class Uploader:
    """Writes the objects FOLDER/0, FOLDER/1 and so on. Without a `layout`, it starts a set."""

    storage: Storage
    folder: str
    layout: Layout | None = None
    segments: list[Segment] = field(default_factory=list)

    def add(self, request: SolveRequest, uploads: Sequence[Upload]) -> Iterator[float]:
        """`request` has only `data` and how to read files. Yields the share that is done."""
        if len(uploads) == 1 and not request.data and request.table is None:
            upload = uploads[0]
            if steps := self.add_large(request, io.BytesIO(upload.content), upload, piece_bytes()):
                return steps
        self._add(request, uploads)
        return iter([1.0])

    def add_large(
        self, request: SolveRequest, file: IO[bytes], called: Upload, most_bytes: int
    ) -> Iterator[float] | None:
        """None, and nothing is done, unless the file is a table that needs cutting into pieces."""
        from lsq_core.readers.pieces import pieces_of  # A worker loads no reader before it forks.

        if (pieces := pieces_of(file, called.filename, most_bytes)) is None:
            return None

        def steps() -> Iterator[float]:
            for piece in pieces:
                with _placing(called.filename, piece.offset):
                    self._add(request, [replace(called, content=piece.content)])
                yield piece.done

        return steps()

    def _add(self, request: SolveRequest, uploads: Sequence[Upload]) -> None:
        # As a fit without a model, it asks for no name, and so favours no table or sheet.
        request = request.model_copy(update={"kind": "fit"})
        name = f"{self.folder}/{len(self.segments)}"
        if self.layout is None:
            variables = gather_variables(request, uploads)
            choices = any(_leaves_a_choice(file, request) for file in variables.files)
            layout, segment, content = first_segment(variables, uploads, name, choices)
            how = {field: getattr(request, field) for field in ("sheet", "table", "date_order")}
            self.layout = layout.model_copy(update=how)
            segment.files = list(_every_sheet(variables, request, uploads))
        else:
            variables = self._appended(request, uploads, self.layout)
            segment, content = next_segment(variables, self.layout, name)
        self.storage.write(name, content)
        self.segments.append(segment)

    def _appended(
        self, request: SolveRequest, uploads: Sequence[Upload], layout: Layout
    ) -> Variables:
        if layout.has_choices:
            raise LsqError(
                ErrorCode.AMBIGUOUS_FILE,
                "The data set holds several sheets or tables, so it is not clear where more rows "
                "belong. Upload it again with 'sheet' or 'table', or one table alone.",
                "file",
            )
        order = request.date_order or layout.date_order
        variables = gather_variables(request.model_copy(update={"date_order": order}), uploads)
        for file in variables.files:
            if _leaves_a_choice(file, request):
                raise LsqError(
                    ErrorCode.AMBIGUOUS_FILE,
                    f"{file.name} has several sheets or tables. Say with 'sheet' or 'table' which "
                    "has the rows, or send that one alone.",
                    "file",
                )
        return variables


@contextmanager
def _placing(filename: str, offset: int) -> Iterator[None]:
    try:
        yield
    except LsqError as error:
        raise in_piece(error, filename, offset) from None


def _leaves_a_choice(file: FileReport, request: SolveRequest) -> bool:
    has_sheets = len(file.sheets) > 1 and request.sheet is None
    return has_sheets or (bool(file.tables) and request.table is None)


def _every_sheet(
    variables: Variables, request: SolveRequest, uploads: Iterable[Upload]
) -> Iterator[FileReport]:
    for file, upload in zip(variables.files, uploads, strict=True):
        yield file
        for sheet in file.sheets if request.sheet is None else ():
            if sheet != file.sheet:
                other = request.model_copy(update={"sheet": sheet, "data": {}, "table": None})
                with suppress(LsqError):  # Such as a sheet of notes.
                    yield from gather_variables(other, [upload]).files
