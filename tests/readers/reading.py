"""What the readers' tests share."""

import io

import numpy as np
import openpyxl
import pytest

from lsq_core.problem.building.sources import gather_variables
from lsq_core.spec.errors import LsqError
from lsq_core.spec.uploads import Upload
from lsq_core.spec.validation import parse_request
from lsq_core.variables import dense


def read(content, filename="data.csv", name=None, **fields):
    content = content.encode() if isinstance(content, str) else content
    return gather_variables(parse_request(fields), [Upload(filename, content, name)])


def read_path(path):
    return read(path.read_bytes(), path.name)


def array(variables, name):
    return dense(variables.numeric(name, "model"), "model")


def assert_holds(variables, **expected):
    """Exactly, shapes included."""
    for name, values in expected.items():
        values = np.asarray(values)
        if values.dtype.kind == "U":
            assert variables.labels(name, "where").tolist() == values.tolist()
        else:
            np.testing.assert_array_equal(array(variables, name), values.astype(float), strict=True)


def refusal(content, use=None, **how):
    """The error from reading a file and using one of its variables."""
    with pytest.raises(LsqError) as caught:
        variables = read(content, **how)
        if use:
            array(variables, use)
    return caught.value


def guesses(variables):
    return " ".join(each.detail for each in variables.warnings if each.code == "format_guessed")


def saved(save, *arguments, **keywords):
    """The bytes that `save(file, ...)` writes."""
    file = io.BytesIO()
    save(file, *arguments, **keywords)
    return file.getvalue()


def workbook(adjust=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if adjust:
        adjust(book)
    return saved(book.save)
