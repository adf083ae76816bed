"""The variables of an upload as a segment: a data set's first, or one with the same columns."""

from collections.abc import Sequence
from math import prod

import numpy as np

from lsq_core.datasets.chunks import ObjectWriter, chunk_of, digest_of
from lsq_core.datasets.manifest import Chunk, Column, Layout, Name, Original, Segment
from lsq_core.datasets.storage import Buffer
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import count_of, quoted, shape_text
from lsq_core.spec.uploads import Upload
from lsq_core.variables import Value, Variable, Variables


def first_segment(
    variables: Variables, uploads: Sequence[Upload], object: str, has_choices: bool
) -> tuple[Layout, Segment, list[Buffer]]:
    """With the bytes of `object`. `has_choices` keeps the uploads too."""
    numbered: dict[Variable, int] = {}
    names = [
        Name(name=name, column=numbered.setdefault(variable, len(numbered)), known_as=known_as)
        for name, variable, known_as in variables.entries()
    ]
    layout = Layout(object=object, columns=[], names=names, has_choices=has_choices)
    first_names = {each.column: each.name for each in reversed(names)}
    rows = _length(max((each.value.shape for each in numbered), key=prod, default=()))
    writer, chunks = ObjectWriter(), dict[int, Chunk]()
    for variable, at in numbered.items():
        value, shape = variable.value, variable.value.shape
        is_lying = len(shape) == 2 and shape[0] == 1 < shape[1]
        column = Column(file=variable.file, shape=shape[1 + is_lying :], is_lying=is_lying)
        layout.columns.append(column)
        if made_of := _columns_of(variable, numbered):
            column.made_of = made_of
            continue
        grows = bool(shape) and _length(shape) == rows
        chunk, arrays = chunk_of(value, first_names[at], (rows, *column.shape) if grows else shape)
        chunk = writer.add_chunk(chunk, arrays)
        if chunk.type == "unusable":
            column.description = value.summary()
        if grows and chunk.type not in ("sparse", "unusable"):
            chunks[at] = chunk
        else:
            column.shape, column.is_lying = shape, False
            column.whole, column.digest = chunk, digest_of(arrays)
    refusals = (each.refusal[0] for each in chunks.values() if each.refusal)
    if has_choices or ErrorCode.AMBIGUOUS_FILE in refusals:
        for upload in uploads:
            place = writer.add(np.frombuffer(upload.content, np.uint8))
            layout.originals.append(
                Original(filename=upload.filename, name=upload.name, place=place)
            )
    return layout, _segment(variables, object, writer, rows, chunks), writer.pieces


def next_segment(variables: Variables, layout: Layout, object: str) -> tuple[Segment, list[Buffer]]:
    """Refuses variables that are not the data set's."""
    given = {name: variable.value for name, variable, _ in reversed(list(variables.entries()))}
    names = {each.column: each.name for each in reversed(layout.names)}
    growing = [at for at, each in enumerate(layout.columns) if not (each.whole or each.made_of)]
    _require_names(variables, layout, [names[at] for at in growing])
    writer, chunks, rows = ObjectWriter(), dict[int, Chunk](), dict[str, int]()
    for at, column in enumerate(layout.columns):
        name, value = names[at], given.get(names[at])
        if value is None or column.made_of or column.description:
            continue
        if column.whole:
            if digest_of(chunk_of(value, name, value.shape)[1]) != column.digest:
                raise other_columns(f"'{name}' does not grow with the rows, and cannot change.")
            continue
        rows[name] = _rows_of(value, column, name)
        chunk, arrays = chunk_of(value, name, (rows[name], *column.shape))
        if chunk.refusal and chunk.refusal[0] is ErrorCode.AMBIGUOUS_FILE:
            raise LsqError(*chunk.refusal, "file")
        chunks[at] = writer.add_chunk(chunk, arrays)
    leader, count = next(iter(rows.items()))
    if uneven := next((name for name in rows if rows[name] != count), None):
        raise LsqError(
            ErrorCode.SHAPE_MISMATCH,
            f"'{leader}' has {count_of(count, 'row')}, but '{uneven}' has {rows[uneven]:,}. Give "
            "them the same length.",
            "data",
        )
    return _segment(variables, object, writer, count, chunks), writer.pieces


def other_columns(fault: str) -> LsqError:
    detail = f"{fault} Append rows with the data set's own columns, or upload a new data set."
    return LsqError(ErrorCode.SHAPE_MISMATCH, detail, "file")


def _segment(
    variables: Variables, object: str, writer: ObjectWriter, rows: int, chunks: dict[int, Chunk]
) -> Segment:
    return Segment(
        object=object, bytes=writer.size, rows=rows, chunks=chunks, files=variables.files,
        warnings=variables.warnings,
    )  # fmt: skip


def _length(shape: tuple[int, ...]) -> int:
    if len(shape) == 2 and shape[0] == 1:
        return shape[1]
    return shape[0] if shape else 0


def _columns_of(table: Variable, numbered: dict[Variable, int]) -> list[int]:
    """Those of which it is the matrix, if they are all variables too."""
    shape = table.value.shape
    if len(shape) != 2 or table.file is None or shape[0] == 1:
        return []
    beside = [(v.column, at) for v, at in numbered.items() if v.column and v.file == table.file]
    is_all = sorted(number for number, _ in beside) == list(range(1, shape[1] + 1))
    matrices = sum(each.file == table.file and len(each.value.shape) == 2 for each in numbered)
    return [at for _, at in sorted(beside)] if is_all and matrices == 1 else []


def _require_names(variables: Variables, layout: Layout, growing: list[str]) -> None:
    known = {each.name for each in layout.names}
    # A table without a header is named after its file, which may be called anything.
    is_bare = {file.name for file in variables.files if file.rows and not file.header}
    extra = [n for n in variables if n not in known and variables.file_of(n) not in is_bare]
    extra += [n for n, each, _ in variables.entries() if each.file in is_bare and each.column
              and n.startswith("col") and n not in known]  # fmt: skip
    lacking = [name for name in growing if name not in variables]
    faults = [
        f"{verb} {quoted(names)}" for verb, names in (("lack", lacking), ("add", extra)) if names
    ]
    if faults:
        raise other_columns(f"The new rows {' and '.join(faults)}.")
    if not growing:
        raise other_columns("The data set has no variable that grows with its rows.")


def _rows_of(value: Value, column: Column, name: str) -> int:
    shape = value.shape
    if prod(column.shape) == 1 and prod(shape) == max(shape, default=1):
        return prod(shape)
    if shape[1:] == column.shape or shape == column.shape:
        return prod(shape) // prod(column.shape)
    raise other_columns(
        f"'{name}' has {shape_text(shape)}, but each row of the data set has "
        f"{shape_text(column.shape or (1,))}."
    )
