"""Keeps other sites' pages from using a visitor's browser against the service."""

import re
from collections.abc import Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from ipaddress import ip_address

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from service.problems import problem_response

_READING_METHODS = ("GET", "HEAD", "OPTIONS")
_USUAL_PORTS = {"http": ":80", "https": ":443"}
_PORT = re.compile(r":[0-9]{1,5}\Z")
_NO_SNIFFING = (b"x-content-type-options", b"nosniff")
_FOREIGN = LsqError(
    ErrorCode.FORBIDDEN,
    "A page of another site may not change anything here: Origin differs from Host. "
    "Behind a proxy, pass the Host header on.",
)


class BrowserGuard:
    def __init__(self, app: ASGIApp, allowed_hosts: Sequence[str]) -> None:
        self._app, self._allowed_hosts = app, allowed_hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_typed(message: Message) -> None:
            # A reply may quote a user's text, which no browser may take for a page.
            if message["type"] == "http.response.start" and _NO_SNIFFING not in message["headers"]:
                message["headers"] = [*message["headers"], _NO_SNIFFING]
            await send(message)

        refusal = self._refusal(scope) if scope["type"] == "http" else None
        await (problem_response(refusal) if refusal else self._app)(scope, receive, send_typed)

    def _refusal(self, scope: Scope) -> LsqError | None:
        headers = Headers(scope=scope)
        origin, host = headers.get("origin"), headers.get("host", "").lower()
        if self._allowed_hosts and not _is_allowed(host, self._allowed_hosts):
            detail = f"This service does not answer to {host[:100]!r}. See LSQ_ALLOWED_HOSTS."
            return LsqError(ErrorCode.FORBIDDEN, detail)
        if scope["method"] in _READING_METHODS or origin is None:
            return None
        return None if _is_of(origin.lower(), host) else _FOREIGN


def _is_of(origin: str, host: str) -> bool:
    """A browser leaves its scheme's usual port out, and a proxy may put it in."""
    scheme, _, place = origin.partition("://")
    usual = _USUAL_PORTS.get(scheme)
    return usual is not None and place.removesuffix(usual) == host.removesuffix(usual)


def _is_allowed(host: str, names: Sequence[str]) -> bool:
    """Another site can point a name of its own at this service, but not an address."""
    name = _PORT.sub("", host).removesuffix(".")
    with suppress(ValueError):
        ip_address(name.removeprefix("[").removesuffix("]"))
        return True
    return any(fnmatchcase(name, each) for each in (*names, "localhost", ""))
