"""Finds a text's encoding. A wrong guess can garble names and labels, but never a number."""

import codecs
import re
from itertools import islice

import numpy as np

from lsq_core.readers.document import Document
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import MEBIBYTE

# Python's csv module ends lines with \r\r\n on Windows unless it is told otherwise.
LINE_END = re.compile(rb"\n|\r(?:\r?\n)?")

_SAMPLE_BYTES = 4096
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_HIGH_BYTES = re.compile(rb"[\x80-\xff]+")
_COMMON_CHINESE = re.compile(rb"(?:[\xa1-\xa9\xb0-\xf7][\xa1-\xfe])+")
# Two accented letters inside a Western word, as in Größe, look like one Chinese character.
_ACCENTED_PAIR = re.compile(rb"[A-Za-z](?:[\xc0-\xff][\xdf-\xff]|[\xc0-\xde]{2}(?=[A-Z]))")
_RARE_LINE_ENDS = ("\x85", "\u2028", "\u2029")


def to_utf8(document: Document) -> tuple[bytes, str]:
    """The text in UTF-8, and the name of its encoding."""
    text, encoding = with_zeros_in_utf8(document)
    if lines := lines_with_zeros(text):
        raise zero_byte(document, lines[0])
    return text, encoding


def with_zeros_in_utf8(document: Document) -> tuple[bytes, str]:
    text, encoding = bytes(document.content), "utf-8"
    wide = _wide_encoding(text[:_SAMPLE_BYTES])
    if wide or not text.isascii():
        end = len(text) if wide else _end_of_non_ascii(text)
        with document.decoding():
            decoded, encoding = (text.decode(wide), wide) if wide else _decode_narrow(text[:end])
        for line_end in _RARE_LINE_ENDS:
            decoded = decoded.replace(line_end, "\n")
        # Files that were joined have a byte-order mark at each seam.
        converted = decoded.replace("\ufeff", "").replace("\u200b", "").encode()
        if len(converted) != end or not text.startswith(converted):
            text = b"".join([converted, memoryview(text)[end:]])
    text = text.rstrip(b"\0\x1a")  # padding, and DOS's end of file
    if _CONTROL.search(text, 0, _SAMPLE_BYTES):
        raise document.unreadable(
            "is damaged, or in a format that is not read. Send a MAT-file, .npy, .npz, Matrix "
            "Market, delimited text, a workbook, Parquet or Arrow."
        )
    return text, encoding


def lines_with_zeros(text: bytes) -> list[int]:
    if b"\0" not in text:
        return []
    codes = np.frombuffer(with_newlines(text), np.uint8)
    starts = np.flatnonzero(np.append(True, codes[:-1] == ord("\n")))
    lines: list[int] = (1 + np.flatnonzero(np.minimum.reduceat(codes, starts) == 0)).tolist()
    return lines


def zero_byte(document: Document, line: int) -> LsqError:
    return document.unreadable(
        f"has a zero byte in line {line}, so it is damaged or is not text. Remove that byte, or "
        "export the data again."
    )


def with_newlines(text: bytes) -> bytes:
    """With \\n for every LINE_END."""
    if b"\r" not in text:
        return text
    return text.replace(b"\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def count_lines(text: bytes, start: int, end: int) -> int:
    """Exact for one kind of line end, and too few for a mixture."""
    codes = np.frombuffer(text, np.uint8, end - start, start)
    blocks = np.array_split(codes, 1 + len(codes) // MEBIBYTE)
    sign = ord("\n" if text.find(b"\n", start, end) >= 0 else "\r")
    return 1 + sum(int(np.count_nonzero(block == sign)) for block in blocks)


def _end_of_non_ascii(text: bytes) -> int:
    """Most large files are plain ASCII below their header, and that part need not be decoded."""
    end = text.find(b"\n", _SAMPLE_BYTES)
    return end if end > 0 and np.frombuffer(text, np.uint8, offset=end).max() < 128 else len(text)


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_narrow(text: bytes) -> tuple[str, str]:
    try:
        return text.decode(), "utf-8"
    except UnicodeDecodeError:
        text = text.removeprefix(codecs.BOM_UTF8)
    if _looks_chinese(text):
        return text.decode("gb18030", errors="replace"), "gbk"
    return text.decode("cp1252", errors="replace"), "windows-1252"


def _looks_chinese(text: bytes) -> bool:
    """GBK's common characters are pairs of high bytes; Western text has them one at a time."""
    chinese = western = 0
    for run in islice(_HIGH_BYTES.finditer(text), 1000):
        is_accented = len(run[0]) == 2 and _ACCENTED_PAIR.match(text, max(run.start() - 1, 0))
        if _COMMON_CHINESE.fullmatch(run[0]) and not is_accented:
            chinese += len(run[0])
        else:
            western += 1
    return chinese > 2 * western
