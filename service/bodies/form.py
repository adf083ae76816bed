"""The parts of a form as a request's fields and files, and the slips that curl's -F invites."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import take_room
from service.bodies.multipart import Part
from service.bodies.stream import require_size
from service.fields import PARSED_GROWTH, assign, parse_json, value_of
from worker.packing import ReceivedFile
from worker.settings import Settings
from worker.store.blobs import Blob

_JSON_PARTS = ("spec", "params", "options")
_LONGEST_PATH = 1024
_LOOKS_LIKE_A_FILE = re.compile(
    r"@.*|[\w ./\\:~-]+\.(mat|npy|npz|mtx|csv|tsv|txt|dat|xlsx?|ods|parquet|json|gz)", re.IGNORECASE
)
# A quote that stays open takes the rest, or each later one would search to the end again.
_QUOTED = re.compile(r"""'[^']*+'|"(?:[^"\\]|\\.)*+"|`[^`]*+`|(?P<open>['"`]).*""", re.DOTALL)
_FIRST_ARGUMENT = re.compile(r"\b(where|min|max|atan2)\([^,()]*+$")


@dataclass
class Submission:
    fields: Any
    files: list[ReceivedFile] = field(default_factory=list)


def submission_from(parts: Sequence[Part], settings: Settings, user_agent: str) -> Submission:
    by_curl = user_agent.startswith("curl")
    files, texts = [], {}
    for part in parts:
        if part.is_nested:
            raise _slip(part.name, "curl's -F takes a value that starts with '(' for a nested part")
        if part.filename == "" and not part.size:
            continue  # a browser's file input that was left empty
        if _is_file(part):
            name = None if part.name == "file" else part.name
            files.append(ReceivedFile(part.filename or part.name, Blob(part.size, part), name))
        elif part.name in texts:
            name = part.name[:100]
            detail = f"The part '{name}' is sent twice. Send it once; a list is written as JSON."
            raise LsqError(ErrorCode.INVALID_REQUEST, detail, name)
        else:
            texts[part.name] = part
    size = sum(part.size for part in texts.values())
    require_size(size, settings, "max_json_mb", "The text of the form")
    take_room(PARSED_GROWTH * size)
    fields = _value(texts.pop("spec"), by_curl) if "spec" in texts else {}
    if isinstance(fields, dict):
        # An object first, and then the members that are added to it.
        for name in sorted(texts, key=lambda name: name.count(".")):
            assign(fields, name, _value(texts[name], by_curl))
    return Submission(fields, files)


def _is_file(part: Part) -> bool:
    if part.name != "file":
        return part.filename is not None and part.name not in _JSON_PARTS
    if part.filename is None and part.size <= _LONGEST_PATH and b"\n" not in part.read():
        raise _forgotten_at(part.name, part.read().decode(errors="replace"))
    return True


def _value(part: Part, by_curl: bool) -> Any:
    name, content = part.name[:100], part.read()
    if part.filename is not None:
        return parse_json(content, f"The part '{name}'", name)
    try:
        text = content.decode()
    except UnicodeDecodeError:
        detail = f"The part '{name}' is not UTF-8 text. If it is a file, send it with a filename."
        raise LsqError(ErrorCode.INVALID_REQUEST, detail, name) from None
    value = value_of(text)
    if value is text:
        _refuse_file_name(name, text.strip())
        if by_curl and name not in ("sheet", "group_by"):
            _refuse_cut_value(name, text.strip())
        if name in _JSON_PARTS or text.lstrip().startswith(("[", "{")):
            return _strict_json(name, content)
    return value


def _refuse_file_name(name: str, text: str) -> None:
    if len(text) <= _LONGEST_PATH and name != "sheet" and _LOOKS_LIKE_A_FILE.fullmatch(text):
        raise _forgotten_at(name, text)


def _refuse_cut_value(name: str, text: str) -> None:
    """curl's -F ends a value at a ';'. Elsewhere an open bracket is the parser's to report."""
    bare, is_formula = _QUOTED.sub(r"\g<open>", text), _is_formula(name, text)
    code = ErrorCode.INVALID_FORMULA if is_formula else None
    if set(bare) & set("'\"`"):
        raise _slip(name, "it leaves a quote open. Close it; or curl's -F cut it at a ';'", code)
    if is_formula and _FIRST_ARGUMENT.search(bare):
        fault = "it ends in a function's first argument. Separate the arguments by commas, and "
        raise _slip(name, f"{fault}close the bracket; curl's -F cuts a value at a ';'", code)
    if not is_formula and sum(map(bare.count, "[{")) > sum(map(bare.count, "]}")):
        raise _slip(name, "it leaves a bracket open. Close it; or curl's -F cut it at a ';'")


def _is_formula(name: str, text: str) -> bool:
    return name not in _JSON_PARTS and not text.startswith(("[", "{"))


def _strict_json(name: str, content: bytes) -> Any:
    try:
        return parse_json(content, f"The part '{name}'", name)
    except LsqError as error:
        detail = f'{error.detail} A matrix is written [[1, 2], [3, 4]], and names take "quotes".'
        raise LsqError(ErrorCode.INVALID_REQUEST, detail, name) from None


def _slip(name: str, fault: str, code: ErrorCode | None = None) -> LsqError:
    name = name[:100]
    detail = (
        f"The part '{name}' cannot be used: {fault}. "
        f"Send it with --form-string '{name}=...', which passes the value as it is."
    )
    return LsqError(code or ErrorCode.INVALID_REQUEST, detail, name)


def _forgotten_at(name: str, text: str) -> LsqError:
    path = text.removeprefix("@")[:200] or "FILE"
    detail = (
        f"The part '{name}' holds a file's name, not the file. With curl, put @ before the name: "
        f"-F {name}=@{path}"
    )
    return LsqError(ErrorCode.INVALID_REQUEST, detail, name)
