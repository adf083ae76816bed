"""Cuts a large table into files of some rows each, so that no reader needs to hold all of it.

A piece of a text repeats the lines above its data, and so is read as the whole would be.
"""

import gzip
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any, NamedTuple, cast

from lsq_core.readers.budget import Budget
from lsq_core.readers.document import Document, Wishes
from lsq_core.readers.formats import read
from lsq_core.spec.errors import LsqError

_HEAD_BYTES = 1 << 18
_BYTES_OF_A_CELL = 8
_NUMBERS = re.compile(rb" *[-+]?[\d.]+([eE][-+]?\d+)?")
_WORDS = re.compile(rb"[A-Za-z\x80-\xff][\w \x80-\xff]*")


class Piece(NamedTuple):
    content: bytes | memoryview
    done: float  # the share of the file up to its end
    # What to add to a line or a row of the piece, to find it in the file.
    offset: int


def pieces_of(file: IO[bytes], filename: str, most_bytes: int) -> Iterator[Piece] | None:
    """None if it is small enough, or is not one table of text, Parquet or Arrow."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    magic = file.read(6)
    file.seek(0)
    document = Document(filename, b"", Budget())
    # A damaged file is left whole, for its reader to say what is wrong with it.
    with suppress(LsqError), document.decoding():
        if magic[:4] == b"PAR1":
            pieces = _of_parquet(file, most_bytes)
        elif magic == b"ARROW1" or magic[:4] == b"\xff\xff\xff\xff":
            pieces = _of_arrow(file, magic == b"ARROW1", size, most_bytes)
        else:
            pieces = _of_text(file, filename, magic[:2] == b"\x1f\x8b", size, most_bytes)
        return pieces and _decoded(pieces, document)
    return None


def _decoded(pieces: Iterator[Piece], document: Document) -> Iterator[Piece]:
    with document.decoding():
        yield from pieces


def _of_text(
    file: IO[bytes], filename: str, is_gzipped: bool, size: int, most_bytes: int
) -> Iterator[Piece] | None:
    if size <= most_bytes and not is_gzipped:
        return None
    text = cast(IO[bytes], gzip.GzipFile(fileobj=file, mode="rb")) if is_gzipped else file
    first = text.read(most_bytes + 1)
    if len(first) <= most_bytes or not (end := first.rfind(b"\n", 0, _HEAD_BYTES) + 1):
        return None
    sample = first[: _row_end(first[:end])]
    report = read(Document(filename, sample, Budget(), Wishes())).report
    if report.format != "text" or report.tables or str(report.encoding)[:6] in ("utf-16", "utf-32"):
        return None
    above = (report.first_line or 1) - 1
    head = b"".join(sample.splitlines(keepends=True)[:above])

    def pieces() -> Iterator[Piece]:
        body, offset = first[len(head) :], 0
        while body:
            # The last piece is never short, since a few rows might be read another way.
            ahead = text.read(most_bytes)
            if len(ahead) < most_bytes // 8:
                body, ahead = body + ahead, b""
            end = _row_end(body) if ahead else len(body)
            if end:
                done = file.tell() / size * (1 - len(ahead) / text.tell())
                yield Piece(head + body[:end], done, offset)
            offset += body.count(b"\n", 0, end)
            body = body[end:] + ahead

    return pieces()


def _row_end(text: bytes) -> int:
    """Outside quotes, and between two ordinary rows: an odd one could pass for a piece's units or
    its footer. Where there is no such place, as after a stray quote, any line end serves.
    """
    last = end = text.rfind(b"\n") + 1
    quotes, below = text.count(b'"', 0, end), None
    while end > max(last - _HEAD_BYTES, 0):
        start = text.rfind(b"\n", 0, end - 1) + 1
        shape = _WORDS.sub(b"w", _NUMBERS.sub(b"0", text[start:end]))
        if shape == below and b"0" in shape and not quotes % 2:
            return end
        quotes, below, end = quotes - text.count(b'"', start, end), shape, start
    return last


def _of_parquet(file: IO[bytes], most_bytes: int) -> Iterator[Piece] | None:
    import pyarrow as pa
    from pyarrow import parquet

    reader = parquet.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
    facts = reader.metadata
    unpacked = sum(facts.row_group(at).total_byte_size for at in range(facts.num_row_groups))
    size = max(unpacked, _BYTES_OF_A_CELL * facts.num_columns * facts.num_rows)
    if size <= most_bytes:
        return None

    def pieces() -> Iterator[Piece]:
        done, rows = 0, max(1, facts.num_rows * most_bytes // size)
        for batch in reader.iter_batches(rows, use_threads=False):
            sink = pa.BufferOutputStream()
            words = [each.name for each in batch.schema if not pa.types.is_primitive(each.type)]
            parquet.write_table(pa.table(batch), sink, use_dictionary=words, write_statistics=False)
            yield Piece(_bytes_of(sink), (done + len(batch)) / facts.num_rows, done)
            done += len(batch)

    return pieces()


def _of_arrow(file: IO[bytes], is_file: bool, size: int, most_bytes: int) -> Iterator[Piece] | None:
    import pyarrow as pa

    if size <= most_bytes:
        return None
    reader = (pa.ipc.open_file if is_file else pa.ipc.open_stream)(file)

    def written(batches: list[Any], offset: int) -> Piece:
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, reader.schema) as writer:
            for batch in batches:
                writer.write_batch(batch)
        return Piece(_bytes_of(sink), file.tell() / size, offset)

    def pieces() -> Iterator[Piece]:
        held, offset = list[Any](), 0
        for batch in map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader:
            step = max(1, len(batch) * most_bytes // max(batch.nbytes, 1))
            for start in range(0, len(batch), step):
                more = batch.slice(start, step)
                if held and sum(each.nbytes for each in held) + more.nbytes > most_bytes:
                    yield written(held, offset)
                    held, offset = [], offset + sum(map(len, held))
                held.append(more)
        yield written(held, offset)

    return pieces()


def _bytes_of(sink: Any) -> memoryview:
    return memoryview(sink.getvalue()).cast("B")
