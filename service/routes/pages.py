"""The web page and the API reference, with everything that they load."""

from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import FileResponse

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError

router = APIRouter(include_in_schema=False)

_WEB = Path(__file__).parent.parent / "web"
_SWAGGER = Path(str(files("fastapi_offline"))) / "static"
# Stated here, since a system's own table may give a script a type that browsers refuse.
_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_STATIC = {
    path.name: path
    for path in (*_WEB.iterdir(), _SWAGGER / "swagger-ui.css", _SWAGGER / "swagger-ui-bundle.js")
    if path.suffix in _TYPES.keys() - {".html"}
}
_HEADERS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' blob: data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
}


@router.get("/")
async def page() -> FileResponse:
    return _response(_WEB / "index.html")


@router.get("/docs")
async def reference() -> FileResponse:
    return _response(_WEB / "reference.html")


@router.get("/static/{name}")
async def static(name: str) -> FileResponse:
    if name not in _STATIC:
        raise LsqError(ErrorCode.NOT_FOUND, "The web page has no such file.")
    return _response(_STATIC[name])


def _response(path: Path) -> FileResponse:
    return FileResponse(path, media_type=_TYPES[path.suffix], headers=_HEADERS)
