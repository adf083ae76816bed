"""Splits a multipart body into its parts while it arrives. A large body waits on disk."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from worker.store.blobs import CHUNK_BYTES

_MOST_PARTS = 2000


@dataclass
class Part:
    """Going through it gives its content, in pieces."""

    spool: IO[bytes]
    start: int
    size: int = 0
    name: str = ""
    filename: str | None = None
    headers: dict[bytes, bytes] = field(default_factory=dict)

    @property
    def is_nested(self) -> bool:
        return self.headers.get(b"content-type", b"").lower().startswith(b"multipart/")

    def __iter__(self) -> Iterator[bytes]:
        for offset in range(0, self.size, CHUNK_BYTES):
            self.spool.seek(self.start + offset)
            yield self.spool.read(min(CHUNK_BYTES, self.size - offset))

    def read(self) -> bytes:
        return b"".join(self)


class PartSplitter:
    def __init__(self, content_type: str, spool: IO[bytes]) -> None:
        self._spool = spool
        self._parts: list[Part] = []
        self._header_name = self._header_value = b""
        self._has_ended = False
        boundary = parse_options_header(content_type)[1].get(b"boundary")
        if not boundary:
            raise _malformed("its Content-Type has no boundary. Let your client set that header")
        try:
            self._parser = MultipartParser(
                boundary,
                {
                    "on_part_begin": self._begin_part,
                    "on_header_field": self._add_to_header_name,
                    "on_header_value": self._add_to_header_value,
                    "on_header_end": self._end_header,
                    "on_headers_finished": self._name_part,
                    "on_part_data": self._add_content,
                    "on_end": self._end,
                },
            )
        except FormParserError as error:
            raise _malformed(str(error)) from None

    def feed(self, chunk: bytes) -> None:
        try:
            self._parser.write(chunk)
        except FormParserError as error:
            raise _malformed(str(error)) from None

    def finish(self) -> list[Part]:
        if not self._has_ended:
            raise _malformed("it ends before its closing boundary")
        return self._parts

    def _begin_part(self) -> None:
        if len(self._parts) == _MOST_PARTS:
            raise _malformed(f"it has more than {_MOST_PARTS:,} parts. Put arrays in one .npz file")
        self._parts.append(Part(self._spool, self._spool.tell()))

    def _add_to_header_name(self, data: bytes, start: int, end: int) -> None:
        self._header_name += data[start:end]

    def _add_to_header_value(self, data: bytes, start: int, end: int) -> None:
        self._header_value += data[start:end]

    def _end_header(self) -> None:
        self._parts[-1].headers[self._header_name.lower()] = self._header_value
        self._header_name = self._header_value = b""

    def _name_part(self) -> None:
        part = self._parts[-1]
        options = parse_options_header(part.headers.get(b"content-disposition"))[1]
        if not options.get(b"name"):
            raise _malformed(f"part {len(self._parts)} has no name")
        part.name = options[b"name"].decode(errors="replace")
        if b"filename" in options:
            part.filename = options[b"filename"].decode(errors="replace")

    def _add_content(self, data: bytes, start: int, end: int) -> None:
        self._spool.write(memoryview(data)[start:end])
        self._parts[-1].size += end - start

    def _end(self) -> None:
        self._has_ended = True


def _malformed(reason: str) -> LsqError:
    detail = f"The multipart body cannot be read: {reason.rstrip('.')}."
    return LsqError(ErrorCode.INVALID_MULTIPART, detail)
