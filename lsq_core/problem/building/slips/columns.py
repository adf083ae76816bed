"""Slips in which of a table's columns a request uses, and for what."""

import re
from collections.abc import Collection, Iterator

import numpy as np

from lsq_core.problem.building.quantities import is_blank
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import count_of, listing
from lsq_core.variables import Value, Variables

_AXES = ("x", "y", "dy")
_NO_HEADING = re.compile(r"|Unnamed: \d+|\.\.\.\d+")  # pandas and R fill in a blank one
_DEVIATION = r"(?:sigma|sd|std|stdev|stddev|stderr|se|sem|err|error|unc|uncertainty)s?"
_OF_SOMETHING = r"(?:[a-z]+_|[xy])?{0}(?:_[a-z]+)?"
_DEVIATIONS = re.compile(rf"(?:1\s*\.?/\s*)?({_OF_SOMETHING.format(_DEVIATION)}|dy)", re.I)
_NOT_DEVIATIONS = re.compile(_OF_SOMETHING.format("(?:(weight)|variance|var)s?"), re.I)


def stand_ins(
    right: Collection[str], left: Collection[str], used: Collection[str], variables: Variables
) -> Iterator[str]:
    """x or y for a column, among the names that its header gives. `used` are the request's."""
    for name in (name for name in _AXES if name in right or name in left):
        header, column = _place(name, variables)
        if not header or name in header or name == header[column - 1].casefold():
            continue
        if not any(each in header for each in (*right, *left) if each not in _AXES):
            continue
        taken = {_place(each, variables)[1] for each in used if each != name}
        # As the response it can be no parameter, and may have no other column to mean.
        if name not in right and column not in taken and len(taken - {0}) == len(header) - 1:
            continue
        heading = header[column - 1]
        yield (
            f"'{name}' was taken for column {column} of {variables.file_of(name)}, "
            f"{f'which is headed {heading!r}' if heading else 'which has no name'}. Write "
            f"{_written(heading, column)} if that is meant, "
            + (f"or list '{name}' in 'params' to fit it." if name in right else
               "or else the name of the response.")
        )  # fmt: skip


def ignored_replicates(
    responses: Collection[str], used: Collection[str], variables: Variables
) -> Iterator[str]:
    """A spreadsheet heads several columns with one merged cell, which names only the first."""
    for name in responses:
        header, column = _place(name, variables)
        if not header or header[column - 1] != name:
            continue
        ignored = _repeats(name, variables)
        if ignored and not any(_place(each, variables)[1] in ignored for each in used):
            yield (
                f"'{name}' is only column {column} of {variables.file_of(name)}. The "
                f"{count_of(len(ignored), 'unnamed column')} after it "
                f"({listing(f'col{number}' for number in ignored)}) took no part. If they are "
                f"replicates, write replicates({_written(name, column)}); to fit this column "
                f"alone, write col{column}."
            )


def replicate_columns(name: str, variables: Variables) -> list[str]:
    """The names of this column, and of the unnamed or same-named ones after it."""
    part, column = name.rpartition(".")[0], _place(name, variables)[1]
    prefix = f"{part}." if f"{part}.col{column}" in variables else ""
    return [f"{prefix}col{number}" for number in (column, *_repeats(name, variables))]


def _repeats(name: str, variables: Variables) -> list[int]:
    header, column = _place(name, variables)
    values, numbers = variables.columns_beside(name) if header else {}, []
    for number, heading in enumerate(header[column:], start=column + 1):
        if heading != header[column - 1] and not _NO_HEADING.fullmatch(heading):
            break
        if _holds_numbers(values.get(number)):
            numbers.append(number)
    return numbers


def confused_errors(sigma: object, weights: object) -> Iterator[str]:
    """Programs differ in whether a weight is 1/σ², 1/σ or σ itself."""
    if isinstance(weights, str) and (found := _DEVIATIONS.fullmatch(weights.strip())):
        yield (
            f"'weights' are inverse variances, but '{found[1]}' is named like standard deviations. "
            f"If so, give it as 'sigma'; if the weights are meant, put {found[0]} in brackets."
        )
    if isinstance(sigma, str) and (found := _NOT_DEVIATIONS.fullmatch(sigma.strip())):
        remedy = "give it as 'weights'" if found[1] else f"write sqrt({found[0]})"
        yield (
            f"'sigma' are standard deviations, but '{found[0]}' is named like "
            f"{'weights' if found[1] else 'variances'}. If so, {remedy}; if it holds standard "
            f"deviations, write ({found[0]})."
        )


def _place(name: str, variables: Variables) -> tuple[list[str], int]:
    """The header of the table that has this column, and its number there; or nothing and 0."""
    if name not in variables or (column := variables.column_of(name)) is None:
        return [], 0
    headers = (file.header for file in variables.files if file.name == variables.file_of(name))
    header = next(headers, None) or []
    return header if column <= len(header) else [], column


def _written(heading: str, column: int) -> str:
    return heading if heading.isidentifier() else f"`{heading}`" if heading else f"col{column}"


def _holds_numbers(value: Value | None) -> bool:
    """More than words, unlike a column of notes or an empty one."""
    if value is None:
        return False
    try:
        numbers = np.isfinite(value.numbers("", np.zeros(value.shape, bool))).sum()
        return bool(numbers and 2 * numbers >= np.count_nonzero(~is_blank(value.labels(""))))
    except LsqError:
        return False
