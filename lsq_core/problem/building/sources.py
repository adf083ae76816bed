"""Gathers a request's variables from its `data` and its files."""

from collections.abc import Sequence

from lsq_core.labels import is_text
from lsq_core.problem.building.inline_text import InlineText
from lsq_core.problem.building.mentions import mentioned_names, timed_names
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import listing
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.uploads import Upload
from lsq_core.variables import Variable, Variables


def gather_variables(request: SolveRequest, uploads: Sequence[Upload] = ()) -> Variables:
    """Loads no file reader unless there are uploads."""
    variables = Variables()
    for name, value in request.data.items():
        held = InlineText(value, request.date_order) if is_text(value) else value
        variables.add(name, Variable(held))
    if uploads:
        from lsq_core.readers.budget import Budget
        from lsq_core.readers.document import Document, Wishes
        from lsq_core.readers.naming import add_file
        from lsq_core.readers.serial_dates import warn_of_serial_dates

        budget = Budget(request.data.values())
        wishes = Wishes(request.sheet, request.table, request.date_order, *mentioned_names(request))
        for upload in uploads:
            document = Document(upload.filename, upload.content, budget, wishes)
            add_file(variables, document, upload.name)
        warn_of_serial_dates(variables, timed_names(request))
    if request.sheet is not None and all(file.sheet is None for file in variables.files):
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION,
            "'sheet' picks a sheet of a workbook, but none was sent. Leave it out.",
            "sheet",
        )
    if request.table is not None and not any(file.tables for file in variables.files):
        _require_only_table(request.table, variables)
    return variables


def _require_only_table(table: int, variables: Variables) -> None:
    files = [file.name for file in variables.files if file.rows is not None]
    if not files:
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION,
            "'table' picks a table of a text file or a sheet, but none was sent. Leave it out.",
            "table",
        )
    if table > 1:
        raise LsqError(
            ErrorCode.INVALID_REQUEST,
            f"There is no table {table}: only one was found in {listing(files)}. Leave out "
            "'table', or use 'sheet' to pick another sheet of a workbook.",
            "table",
        )
