"""Limits a request's line and headers, which uvicorn's fast parser would gather without end."""

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from service.problems import problem_response

_MOST_BYTES = 1 << 16
_TOO_LARGE = problem_response(
    LsqError(
        ErrorCode.TOO_LARGE,
        f"The address and the headers are over {_MOST_BYTES:,} bytes. Send data in the body.",
    )
)
_REFUSAL = b"".join(
    [
        b"HTTP/1.1 413 Content Too Large\r\nconnection: close\r\n",
        *(b"%b: %b\r\n" % header for header in _TOO_LARGE.raw_headers),
        b"\r\n",
        _TOO_LARGE.body,
    ]
)


class HeadLimitingProtocol(HttpToolsProtocol):
    """Counts what arrives with no content in it, so a chunked body's trailers are limited too."""

    _room = _MOST_BYTES

    def data_received(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest and not self.transport.is_closing():
            if not self._room:
                self.transport.write(_REFUSAL)
                self.transport.close()
                return
            piece, rest = rest[: self._room], rest[self._room :]
            self._room -= len(piece)
            super().data_received(piece)  # type: ignore[arg-type]

    def on_headers_complete(self) -> None:
        self._room = _MOST_BYTES
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._room = _MOST_BYTES
        super().on_body(body)
