"""Gives the arrays of a file their names in a request's set of variables."""

from dataclasses import replace

from lsq_core.readers.document import Contents, Document
from lsq_core.readers.formats import read
from lsq_core.readers.values import Deferred, Unusable
from lsq_core.spec.codes import ErrorCode, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import listing
from lsq_core.variables import Value, Variable, Variables


def add_file(variables: Variables, document: Document, name: str | None) -> None:
    """With a `name`, the file holds one array, which takes it."""
    if name is not None:
        document = replace(document, wishes=document.wishes.within(name))
    try:
        contents = read(document)
        named = _own_names(document, contents, name)
        _load_if_alone(named)
    except LsqError as error:
        raise LsqError(error.code, error.detail, error.field or name or "file") from error

    by_value = {value: Variable(value, document.filename) for value in named.values()}
    for own_name, value in named.items():
        variables.add(own_name, by_value[value])
        if isinstance(value, Unusable):
            contents.report.unusable[own_name] = value.what
        else:
            contents.report.variables[own_name] = list(value.shape)
    for other_name, value, known_as in _other_names(contents, name):
        variable = by_value.setdefault(value, Variable(value, document.filename))
        variables.add_other_name(other_name, variable, known_as)
    for guess in contents.guesses:
        variables.warn(WarningCode.FORMAT_GUESSED, guess)
    variables.files.append(contents.report)


def _own_names(document: Document, contents: Contents, name: str | None) -> dict[str, Value]:
    if contents.whole is None and not contents.named:
        raise document.unreadable("holds no variables. Save it again with the data in it.")
    if name is not None:
        return {name: contents.whole or _one_array(document, contents.named, name)}
    if contents.whole is None or contents.named:
        return contents.named
    return {document.stem or "file": contents.whole}


def _other_names(contents: Contents, part: str | None) -> list[tuple[str, Value, str | None]]:
    """A table that was sent under a part's name offers its columns as `part.name`."""
    if part is None:
        return contents.other_names
    if contents.report.rows is None:
        return []
    columns = [(name, value, name) for name, value in contents.named.items()]
    return [
        (f"{part}.{name}", value, known_as and f"{part}.{known_as}")
        for name, value, known_as in columns + contents.other_names
    ]


def _one_array(document: Document, named: dict[str, Value], name: str) -> Value:
    for candidates in (
        [value for own_name, value in named.items() if own_name == name],
        [value for own_name, value in named.items() if own_name.endswith(f".{name}")],
        [
            value
            for value in named.values()
            if value.is_numeric or isinstance(value, Deferred | Unusable)
        ],
        list(named.values()),
    ):
        if len(candidates) == 1:
            return candidates[0]
    held = listing(f"{own_name} ({value.summary()})" for own_name, value in named.items())
    raise LsqError(
        ErrorCode.AMBIGUOUS_FILE,
        f"{document.filename} was sent as the one array '{name}', but it holds {held}. Send it as "
        "'file', and refer to its variables by their names.",
    )


def _load_if_alone(named: dict[str, Value]) -> None:
    """A file's only array is surely meant, so its faults come before any other complaint."""
    if len(named) == 1:
        ((name, value),) = named.items()
        if isinstance(value, Deferred):
            value.complex(name)
