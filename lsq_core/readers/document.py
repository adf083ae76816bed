"""What every reader takes and returns."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import PureWindowsPath
from typing import Any, TypeAlias

from lsq_core.readers.budget import Budget
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.file_report import FileReport
from lsq_core.variables import Value

Bytes: TypeAlias = bytes | bytearray | memoryview


@dataclass(frozen=True)
class Document:
    filename: str
    content: Bytes
    budget: Budget
    sheet: str | int | None = None

    @property
    def stem(self) -> str:
        # Some browsers send the whole path, with either kind of slash.
        path = PureWindowsPath(self.filename)
        return PureWindowsPath(path.stem).stem if path.suffix.lower() == ".gz" else path.stem

    def stream(self) -> io.BytesIO:
        return io.BytesIO(self.content)

    def report(self, format: str, **facts: Any) -> FileReport:
        return FileReport(name=self.filename, format=format, **facts)

    def unreadable(self, predicate: str) -> LsqError:
        return LsqError(ErrorCode.UNREADABLE_FILE, f"{self.filename} {predicate}")

    def ambiguous(self, predicate: str) -> LsqError:
        return LsqError(ErrorCode.AMBIGUOUS_FILE, f"{self.filename} {predicate}")

    def damaged(self, cause: object) -> LsqError:
        reason = str(cause).strip(" .")[:200] or type(cause).__name__
        return self.unreadable(f"is truncated or damaged ({reason}). Save it or send it again.")

    @contextmanager
    def decoding(self) -> Iterator[None]:
        """Around the decoding of a binary format: libraries raise all kinds of error at damage."""
        try:
            yield
        except (LsqError, MemoryError):
            raise
        except Exception as error:
            raise self.damaged(error) from error


@dataclass
class Contents:
    report: FileReport
    named: dict[str, Value] = field(default_factory=dict)
    # The file as one array: a lone array without a name, or all the columns of a table.
    whole: Value | None = None
    # Names that yield to real ones: (name, value, the value's own name if it has one).
    other_names: list[tuple[str, Value, str | None]] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
