"""What a data set holds, and where. These records are stored as JSON: only add to them.

The first upload fixes the `Layout`. Each upload adds `Segment`s: runs of rows, each in one object
that never changes. So the first n segments are the set as it once was.
"""

from bisect import bisect_left, bisect_right

from pydantic import BaseModel

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.dataset import VariableType
from lsq_core.spec.file_report import FileReport
from lsq_core.spec.options import DateOrder
from lsq_core.spec.results import ResultWarning


class Place(BaseModel):
    """An array in an object: plain numbers, row after row."""

    start: int
    dtype: str
    shape: tuple[int, ...]


class Tally(BaseModel):
    """`type` is None while every value is missing."""

    type: VariableType | None = None
    missing: int = 0
    min: float | None = None
    max: float | None = None
    origin: str | None = None


class Chunk(Tally):
    """One variable in one segment.

    Its `arrays` are `numbers`; `strays`, which marks the words among those; `codes` into the JSON
    list `labels`; or `data`, `indices` and `indptr`.
    """

    arrays: dict[str, Place] = {}
    is_numeric: bool = True
    refusal: tuple[ErrorCode, str] | None = None  # of its use as numbers
    guess: str | None = None
    guess_of_numbers: str | None = None


class Column(BaseModel):
    """A variable. It grows with the rows, unless it is `whole`."""

    file: str | None
    shape: tuple[int, ...]  # of one row, or of the whole
    is_lying: bool = False  # as MATLAB's 1 × n
    made_of: list[int] = []  # a table as one matrix is not stored a second time
    whole: Chunk | None = None
    digest: str | None = None  # of a whole one
    description: str | None = None  # of one that cannot be used


class Name(BaseModel):
    name: str
    column: int
    known_as: str | None = None  # the own name, if this is another that yields to real ones


class Original(BaseModel):
    filename: str
    name: str | None
    place: Place


class Layout(BaseModel):
    """Whole variables and originals are in the first segment's object."""

    object: str
    columns: list[Column]
    names: list[Name]
    # The files as they came, where a request may want another sheet, table or order of dates.
    originals: list[Original] = []
    has_choices: bool = False
    sheet: str | int | None = None
    table: int | None = None
    date_order: DateOrder | None = None

    def name_of(self, column: int) -> str:
        """Own names come first."""
        return next(each.name for each in self.names if each.column == column)


class Segment(BaseModel):
    object: str
    bytes: int
    rows: int
    chunks: dict[int, Chunk]  # by column
    files: list[FileReport] = []
    warnings: list[ResultWarning] = []


class Summary(BaseModel):
    """Of some segments together."""

    segments: int = 0
    rows: int = 0
    tallies: dict[int, Tally] = {}
    files: list[FileReport] = []
    warnings: list[ResultWarning] = []


class Snapshot(BaseModel):
    """The rows from `start` to `stop` of the set that `summary` describes."""

    layout: Layout
    summary: Summary
    segments: list[tuple[int, Segment]]  # each with its first row
    start: int
    stop: int

    @property
    def rows(self) -> int:
        return self.stop - self.start

    def cut(self, start: int, stop: int) -> "Snapshot":
        first = bisect_right(self.segments, start, key=lambda each: each[0] + each[1].rows)
        inside = self.segments[first : bisect_left(self.segments, stop, key=lambda each: each[0])]
        return self.model_copy(update={"segments": inside, "start": start, "stop": stop})

    def ranges(self, most_rows: int) -> list[tuple[int, int]]:
        """Small segments go together, and a large one is divided evenly."""
        edges = [self.start]
        for first, segment in self.segments:
            last = first + segment.rows
            if last - edges[-1] > most_rows and first > edges[-1]:
                edges.append(first)
            if (count := -(-segment.rows // most_rows)) > 1:
                edges += [first + segment.rows * (n + 1) // count for n in range(count)]
        return [(a, b) for a, b in zip(edges, [*edges[1:], self.stop], strict=True) if a < b]
