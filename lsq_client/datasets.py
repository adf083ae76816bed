"""What the client can do with a data set, as steps that either kind of client can take."""

import secrets
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias
from urllib.parse import quote

from lsq_client.connection import LONG_POLL_SECONDS, Connection
from lsq_client.encoding import request_options
from lsq_client.errors import RequestRefused
from lsq_client.parts import Part, parts_of
from lsq_client.steps import Steps
from lsq_core.spec.dataset import Dataset, DatasetStatus, Preview
from lsq_core.spec.job import JobError
from lsq_core.spec.limits import MEBIBYTE
from lsq_core.spec.options import DateOrder
from lsq_core.spec.uploads import Files, in_piece

UploadProgress: TypeAlias = Callable[[float], object]

PART_MB = 32.0


class DatasetOperations:
    def __init__(self, connection: Connection, dataset_id: str) -> None:
        self.id = dataset_id
        self._connection = connection

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id} at {self._connection.url}>"

    @property
    def _path(self) -> str:
        return f"/datasets/{quote(self.id, safe='')}"

    def _info(self) -> Steps[Dataset]:
        """Its status, rows, variables and files, as they are now."""
        return self._connection.read(Dataset, "GET", self._path)

    def _preview(self) -> Steps[Preview]:
        """The first rows, and a sample of all that keeps the extremes."""
        return self._connection.read(Preview, "GET", f"{self._path}/preview")

    def _delete(self) -> Steps[None]:
        """Remove it. Jobs that were accepted with it still get their rows."""
        yield from self._connection.send("DELETE", self._path)

    def _append(
        self,
        files: Files | None = None,
        *,
        data: Any = None,
        sheet: str | int | None = None,
        table: int | None = None,
        date_order: DateOrder | None = None,
        idempotency_key: str | None = None,
        progress: UploadProgress | None = None,
        part_mb: float = PART_MB,
    ) -> Steps[Dataset]:
        """Add rows with the same columns. Each part is added whole or not at all.

        The same `idempotency_key` again adds only the parts that are not there yet.
        """
        fields = {"sheet": sheet, "table": table, "date_order": date_order}
        parts = parts_of(files, data, int(part_mb * MEBIBYTE))
        return self._send(parts, fields, idempotency_key, progress)

    def _send(
        self,
        parts: Iterable[Part],
        fields: dict[str, Any],
        key: str | None,
        progress: UploadProgress | None,
    ) -> Steps[Dataset]:
        """Without an `id`, the first part starts the set, and says how many it already has."""
        key, held = key or secrets.token_hex(16), 0
        fields = {name: value for name, value in fields.items() if value is not None}
        for number, part in enumerate(parts):
            if number >= held:
                is_first = not self.id
                state = yield from self._send_part(part, fields, f"{key}:{number}")
                held = state.uploads if is_first else held
            if progress is not None:
                progress(part.done)
        return state

    def _send_part(self, part: Part, fields: dict[str, Any], key: str) -> Steps[Dataset]:
        request = fields if part.data is None else fields | {"data": part.data}
        options = request_options(request, part.uploads, key, LONG_POLL_SECONDS)
        path = f"{self._path}/rows" if self.id else "/datasets"
        try:
            while True:
                response = yield from self._connection.send("POST", path, **options)
                state = self._connection.parsed(Dataset, response)
                self.id = state.id
                if response.status_code != 202:
                    break
                yield from self._settle()  # Then the same key says how it has fared.
        except RequestRefused as error:
            raise _placed(error, part) from None
        if state.status is DatasetStatus.FAILED and state.error:
            raise _refusal(state.error)
        return state

    def _settle(self) -> Steps[None]:
        query = {"wait": LONG_POLL_SECONDS}
        while True:
            state = yield from self._connection.read(Dataset, "GET", self._path, params=query)
            if state.status is not DatasetStatus.READING and not state.appending:
                break
        # Sending a failed upload again would only start it anew.
        if state.error:
            raise _refusal(state.error)


def _refusal(error: JobError) -> RequestRefused:
    refusal = RequestRefused(error.code, error.detail, error.field)
    refusal.status = 422
    return refusal


def _placed(error: RequestRefused, part: Part) -> RequestRefused:
    name = part.uploads[0].filename if part.uploads else "'data'"
    placed = RequestRefused(error.code, in_piece(error, name, part.offset).detail, error.field)
    placed.status = error.status
    return placed
