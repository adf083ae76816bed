"""The variables of a request that names a data set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from lsq_core.datasets.manifest import Layout, Snapshot
from lsq_core.datasets.storage import Storage, read_array
from lsq_core.datasets.values import StoredValue, add_dataset
from lsq_core.problem.building.sources import gather_variables
from lsq_core.readers.budget import Budget
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.uploads import Upload
from lsq_core.variables import Value, Variables


@dataclass(frozen=True)
class Source:
    """A request, the files that came with it, and the rows of its data set."""

    request: SolveRequest
    uploads: Sequence[Upload]
    snapshot: Snapshot
    storage: Storage

    def cut(self, start: int, stop: int) -> "Source":
        return replace(self, snapshot=self.snapshot.cut(start, stop))

    def asking(self, **changes: object) -> "Source":
        return replace(self, request=self.request.model_copy(update=changes))

    @property
    def needs_originals(self) -> bool:
        """Whether the request may mean another table than was kept, or settles a doubt in it."""
        layout = self.snapshot.layout
        is_unchanged = self.snapshot.summary.segments == 1
        settles = self.request.date_order is not None and layout.date_order is None
        return bool(layout.originals) and is_unchanged and (layout.has_choices or settles)

    def variables(self) -> Variables:
        return self._from_originals() if self.needs_originals else self.opened()[0]

    def opened(
        self, value_of: Callable[[int], Value] | None = None
    ) -> tuple[Variables, dict[int, Value]]:
        """With each column's value. `value_of` may stand in for those that grow with the rows."""
        request, budget = self.request, Budget(self.request.data.values())
        if not self.uploads:
            _require_same_reading(request, self.snapshot)
            request = request.model_copy(update={"sheet": None, "table": None})
        variables = gather_variables(request, self.uploads)

        def chosen(at: int) -> Value:
            if value_of is None or self.snapshot.layout.columns[at].whole:
                return StoredValue(self.snapshot, at, self.storage, budget)
            return value_of(at)

        return variables, add_dataset(variables, self.snapshot, chosen)

    def _from_originals(self) -> Variables:
        layout = self.snapshot.layout
        files = [
            Upload(
                each.filename, read_array(self.storage, layout.object, each.place).data, each.name
            )
            for each in layout.originals
        ]
        how = {
            field: getattr(layout, field)
            for field in ("sheet", "table", "date_order")
            if getattr(self.request, field) is None
        }
        variables = gather_variables(self.request.model_copy(update=how), [*files, *self.uploads])
        add_dataset(variables, self._inline(layout), self._stored)
        return variables

    def _stored(self, at: int) -> Value:
        return StoredValue(self.snapshot, at, self.storage, Budget())

    def _inline(self, layout: Layout) -> Snapshot:
        """Only what came in `data`."""
        names = [each for each in layout.names if layout.columns[each.column].file is None]
        summary = self.snapshot.summary.model_copy(update={"files": [], "warnings": []})
        layout = layout.model_copy(update={"names": names})
        return self.snapshot.model_copy(update={"layout": layout, "summary": summary})


def _require_same_reading(request: SolveRequest, snapshot: Snapshot) -> None:
    layout = snapshot.layout
    sheets = [file.sheet for file in snapshot.summary.files if file.sheet]
    as_read: dict[str, list[object]] = {
        "sheet": [layout.sheet or 1, *sheets] if sheets else [],
        "table": [layout.table or 1],
        "date_order": [layout.date_order or request.date_order],
    }
    for field, alike in as_read.items():
        if getattr(request, field) not in (None, *alike):
            raise LsqError(
                ErrorCode.UNSUPPORTED_COMBINATION,
                f"The data set was not read with this '{field}'. Leave it out, or give it when "
                "you upload the file.",
                field,
            )
