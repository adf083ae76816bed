"""Gathers a request's variables from its `data` and its files."""

from collections.abc import Sequence

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.uploads import Upload
from lsq_core.variables import Variable, Variables


def gather_variables(request: SolveRequest, uploads: Sequence[Upload] = ()) -> Variables:
    """Loads no file reader unless there are uploads."""
    variables = Variables()
    for name, value in request.data.items():
        variables.add(name, Variable(value))
    if uploads:
        from lsq_core.readers.budget import Budget
        from lsq_core.readers.document import Document
        from lsq_core.readers.naming import add_file

        budget = Budget(request.data.values())
        for upload in uploads:
            document = Document(upload.filename, upload.content, budget, request.sheet)
            add_file(variables, document, upload.name)
    if request.sheet is not None and all(file.sheet is None for file in variables.files):
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION,
            "'sheet' picks a sheet of an .xlsx file, but none was sent. Leave it out.",
            "sheet",
        )
    return variables
