"""What every reader takes and returns."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PureWindowsPath
from typing import Any, TypeAlias
from unicodedata import normalize

from lsq_core.readers.budget import Budget
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.file_report import FileReport
from lsq_core.spec.options import DateOrder
from lsq_core.variables import Value

Bytes: TypeAlias = bytes | bytearray | memoryview


@dataclass(frozen=True)
class Wishes:
    """What a request says about how its files are read."""

    sheet: str | int | None = None
    table: int | None = None
    date_order: DateOrder | None = None
    # The names that it mentions, and those of them that cannot be parameters.
    wanted: frozenset[str] = frozenset()
    needed: frozenset[str] = frozenset()

    def within(self, part: str) -> "Wishes":
        """For a file whose columns are called `part.name`."""
        wanted, needed = (
            frozenset(name[len(part) + 1 :] for name in names if name.startswith(f"{part}."))
            for names in (self.wanted, self.needed)
        )
        return replace(self, wanted=wanted, needed=needed)

    def among(self, names: Iterable[str]) -> set[str]:
        return {name for name in names if normalize("NFKC", name) in self._typed}

    def merit(self, names: Iterable[str]) -> tuple[int, int]:
        """How well a table with these columns suits the request."""
        wanted = self.among(names)
        return len(wanted & self.needed), len(wanted)

    @cached_property
    def _typed(self) -> set[str]:
        return {normalize("NFKC", name) for name in self.wanted}


@dataclass(frozen=True)
class Document:
    filename: str
    content: Bytes
    budget: Budget
    wishes: Wishes = field(default_factory=Wishes)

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
