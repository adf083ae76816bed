"""Octave's default format: text in which `# key: value` lines describe each variable."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from math import floor, prod

import numpy as np

from lsq_core.arrays import EPSILON, AnyArray, Floats, Sparse
from lsq_core.readers.budget import sparse_size
from lsq_core.readers.document import Contents, Document
from lsq_core.readers.mat.common import MOST_NESTING, cell_array, not_an_array
from lsq_core.readers.number_lines import parse_numbers
from lsq_core.readers.text.encoding import to_utf8, with_newlines
from lsq_core.readers.values import Deferred, sparse_from_entries, strings
from lsq_core.variables import Value

_VARIABLE = re.compile(rb"^[#%] name: ([^\n]*)\n[#%] type: (?:global )?([^\n]*)(?:\n|\Z)", re.M)
_KEYWORD = re.compile(rb"\s*+[#%] (\w++): *+([^\n]*+)\n")
_COMMENT = re.compile(rb"\s*[#%][^\n]*\n")
_PAIR = re.compile(rb"\(([^,()]*),([^,()]*)\)")
_NUMERIC = re.compile(r"(?:(?:float|bool|u?int\d+) )?(?:complex )?(?:scalar|matrix)|bool")


def read(document: Document) -> Contents:
    # Strings are measured in bytes, so the text is converted only if it has been before.
    text = bytes(document.content).removeprefix(b"\xef\xbb\xbf")
    first = _VARIABLE.search(text)
    if first is None or b"\r" in text[: first.end()]:
        text = with_newlines(to_utf8(document)[0])
    contents, parser = Contents(document.report("octave_text")), _Parser(document, text)
    if not text.endswith(b"\n"):
        raise document.damaged("it ends in the middle of a line")
    with document.decoding():
        while parser.has_variable():
            contents.named.update(parser.variable("", 0))
    return contents


class _Parser:
    def __init__(self, document: Document, text: bytes) -> None:
        self._document, self._text, self._at = document, text, 0

    def has_variable(self) -> bool:
        return _VARIABLE.search(self._text, self._at) is not None

    def variable(self, prefix: str, depth: int) -> Iterator[tuple[str, Value]]:
        """The next variable, or the fields of the next struct."""
        match = _VARIABLE.search(self._text, self._at)
        if match is None:
            raise ValueError("it ends inside a struct or a cell array")
        if depth > 4 * MOST_NESTING:
            raise ValueError("its structs or cell arrays are nested too deeply")
        self._at = match.end()
        name, kind = prefix + match[1].decode(errors="replace").strip(), match[2].decode().strip()
        if kind == "scalar struct":
            self._shape()
            for _ in range(int(self._keyword("length"))):
                yield from self.variable(f"{name}.", depth + 1)
        else:
            yield name, self._value(kind, depth)

    def _value(self, kind: str, depth: int) -> Value:
        if kind in ("string", "sq_string"):
            return self._string()
        if kind == "lazy_index":  # the result of find or sort, wrapped around its matrix
            ((_, value),) = self.variable("", depth + 1)
            return value
        if kind == "cell":
            shape = self._shape()
            cells = [self._member(depth) for _ in range(prod(shape))]
            return cell_array(self._document, shape, cells)
        if kind.startswith("sparse"):
            return self._sparse(kind)
        if _NUMERIC.fullmatch(kind) or kind.endswith("diagonal matrix"):
            return self._dense(kind)
        if kind in ("range", "double_range"):
            return self._range()
        if kind == "permutation matrix":
            size, by_columns = int(self._keyword("size")), self._keyword("orient") == "c"
            return self._deferred((size, size), partial(_permutation, size, by_columns))
        if kind.startswith("null_"):
            return Deferred(self._document, (0, 0), lambda: np.zeros((0, 0)))
        # What a struct array, an object or a closure holds must not pass for variables.
        members = re.search(rb"^[#%] length: (\d+)$", self._body(), re.M)
        for _ in range(int(members[1]) if members else 0):
            self._member(depth)
        return not_an_array("a struct array" if kind == "struct" else f"an Octave {kind}")

    def _member(self, depth: int) -> Value | None:
        values = dict(self.variable("", depth + 1))
        return values.get("<cell-element>")

    def _dense(self, kind: str) -> Value:
        is_by_columns = self._next_keyword() == "ndims"
        shape = self._shape() if kind.endswith("matrix") else (1, 1)
        convert = _diagonal if "diagonal" in kind else _by_columns if is_by_columns else _by_rows
        return self._deferred(shape, partial(convert, shape), is_complex="complex" in kind)

    def _sparse(self, kind: str) -> Value:
        count, shape = int(self._keyword("nnz")), self._shape()
        convert, size = partial(_entries, shape, count), sparse_size(shape, count)
        return self._deferred(shape, convert, size, is_complex="complex" in kind)

    def _range(self) -> Value:
        if comment := _COMMENT.match(self._text, self._at):
            self._at = comment.end()
        base, limit, step = map(float, self._body().split()[:3])
        if step == 0:  # the limit is then a count
            count = int(limit)
            return Deferred(self._document, (1, count), lambda: np.full((1, count), base))
        slack = 3 * EPSILON * max(abs(base), abs(limit)) / abs(step)
        count = max(0, floor((limit - base) / step + min(slack, 0.25)) + 1)
        low, high = sorted((base, limit))
        return Deferred(
            self._document,
            (1, count),
            lambda: np.clip(base + step * np.arange(count), low, high)[None],
        )

    def _string(self) -> Value:
        if self._next_keyword() == "ndims":
            shape = self._shape()
            self._take(prod(shape))
            return not_an_array("text", shape)
        rows = (
            self._take(int(self._keyword("length"))) for _ in range(int(self._keyword("elements")))
        )
        return strings(self._document, [row.decode(errors="replace").rstrip(" \0") for row in rows])

    def _deferred(
        self,
        shape: tuple[int, ...],
        convert: Callable[[bytes], AnyArray | Sparse],
        size: int | None = None,
        is_complex: bool = False,
    ) -> Value:
        body = self._body()

        def load() -> AnyArray | Sparse:
            text = _with_nan(body)
            if not is_complex:
                return convert(text)
            return convert(_PAIR.sub(rb"\1", text)) + 1j * convert(_PAIR.sub(rb"\2", text))

        return Deferred(self._document, shape, load, size, is_complex=is_complex)

    def _shape(self) -> tuple[int, ...]:
        if self._next_keyword() != "ndims":
            return int(self._keyword("rows")), int(self._keyword("columns"))
        self._keyword("ndims")
        line = self._take(self._text.index(b"\n", self._at) + 1 - self._at)
        return tuple(map(int, line.split()))

    def _next_keyword(self) -> str | None:
        match = _KEYWORD.match(self._text, self._at)
        return match[1].decode() if match else None

    def _keyword(self, key: str) -> str:
        match = _KEYWORD.match(self._text, self._at)
        if match is None or match[1].decode() != key:
            raise ValueError(f"a variable lacks its line '# {key}:'")
        self._at = match.end()
        return match[2].decode().strip()

    def _body(self) -> bytes:
        following = _VARIABLE.search(self._text, self._at)
        return self._take((following.start() if following else len(self._text)) - self._at)

    def _take(self, size: int) -> bytes:
        if not 0 <= size <= len(self._text) - self._at:
            raise ValueError("it ends inside a variable")
        self._at += size
        return self._text[self._at - size : self._at]


def _with_nan(body: bytes) -> bytes:
    # With save -append, a comment opens each further part.
    return body.partition(b"#")[0].replace(b"NA", b"NaN")


def _by_rows(shape: tuple[int, ...], body: bytes) -> Floats:
    return parse_numbers(body, *shape)


def _by_columns(shape: tuple[int, ...], body: bytes) -> Floats:
    return parse_numbers(body, prod(shape), 1).reshape(shape, order="F")


def _diagonal(shape: tuple[int, ...], body: bytes) -> Floats:
    matrix = np.zeros(shape)
    np.fill_diagonal(matrix, parse_numbers(body, min(shape), 1))
    return matrix


def _permutation(size: int, by_columns: bool, body: bytes) -> Floats:
    entries = np.column_stack([np.arange(size) + 1, parse_numbers(body, size, 1), np.ones(size)])
    matrix: Floats = sparse_from_entries((size, size), entries).toarray()
    return matrix.T if by_columns else matrix


def _entries(shape: tuple[int, ...], count: int, body: bytes) -> Sparse:
    return sparse_from_entries(shape, parse_numbers(body, count, 3))
