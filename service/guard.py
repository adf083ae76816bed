"""Keeps other sites' pages from using a visitor's browser against the service."""

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from service.problems import problem_response

_READING_METHODS = ("GET", "HEAD", "OPTIONS")
_NO_SNIFFING = (b"x-content-type-options", b"nosniff")
_FOREIGN = LsqError(
    ErrorCode.FORBIDDEN,
    "A page of another site may not change anything here: Origin differs from Host. "
    "Behind a proxy, pass the Host header on.",
)


class BrowserGuard:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_typed(message: Message) -> None:
            # A reply may quote a user's text, which no browser may take for a page.
            if message["type"] == "http.response.start" and _NO_SNIFFING not in message["headers"]:
                message["headers"] = [*message["headers"], _NO_SNIFFING]
            await send(message)

        is_refused = scope["type"] == "http" and _is_foreign_write(scope)
        await (problem_response(_FOREIGN) if is_refused else self._app)(scope, receive, send_typed)


def _is_foreign_write(scope: Scope) -> bool:
    if scope["method"] in _READING_METHODS:
        return False
    headers = Headers(scope=scope)
    origin, host = headers.get("origin"), headers.get("host", "").lower()
    return origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
